#include "report/suspicions.hpp"

#include <unistd.h>

#include <algorithm>
#include <utility>

namespace vkstale {

bool Suspicions::wants_description(uint64_t path) const {
  return !descriptions_.contains(path) && descriptions_.size() < kMaxFindingsOfKind;
}

void Suspicions::describe(Identity identity, const Finding& finding, const Channels& channels) {
  descriptions_.try_emplace(identity.path, finding);
  for (const auto& channel : channels) {
    if (channel->suspicions().claim_description(identity.path)) {
      channel->send(finding, identity, Certainty::kSuspected);
    }
  }
}

uint64_t Suspicions::add(FindingKind kind, uint64_t path, const Channels& channels) {
  Suspicion& suspicion = open_[++last_token_] = {getpid(), kind, path};
  for (const auto& channel : channels) {
    const SuspicionTable::Entry entry{channel->process_number(), kind, path};
    if (const std::optional<size_t> index = channel->suspicions().add(entry)) {
      suspicion.copies.push_back({channel.get(), *index});
    }
  }
  return last_token_;
}

void Suspicions::remove(uint64_t token) {
  const auto removed = open_.extract(token);
  if (removed && removed.mapped().process == getpid()) {
    for (const Copy& copy : removed.mapped().copies) {
      copy.channel->suspicions().remove(copy.index);
    }
  }
}

std::vector<Finding> Suspicions::take_unreported() {
  const auto will_be_reported = [](const Copy& copy) { return copy.channel->has_listener(); };
  std::vector<Finding> findings;
  for (const auto& [token, suspicion] : std::exchange(open_, {})) {
    if (suspicion.process != getpid() ||
        std::any_of(suspicion.copies.begin(), suspicion.copies.end(), will_be_reported)) {
      continue;
    }
    const auto described = descriptions_.find(suspicion.path);
    findings.push_back(described != descriptions_.end() ? described->second
                                                        : remainder_finding(suspicion.kind, 1));
  }
  return findings;
}

}  // namespace vkstale
