#include "report/files/channel_reader.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "base/error.hpp"
#include "base/log.hpp"

namespace vkstale {
namespace {

constexpr size_t kMaxLineSize = 16 << 20;

}  // namespace

ChannelReader::ChannelReader(const std::filesystem::path& folder)
    : path_(std::filesystem::absolute(folder / "vkstale-XXXXXX")),
      file_(mkostemp(path_.data(), O_CLOEXEC)) {
  // Real zeros rather than a hole, or a full disk would be a SIGBUS in the user's program.
  if (file_ && write_all(file_.get(), std::string(sizeof(ChannelHeader), '\0')) &&
      flock(file_.get(), LOCK_EX) == 0) {
    header_ = map_channel_header(file_.get());
  }
  if (!header_) {
    const std::string reason = strerror(errno);
    if (file_) {
      unlink(path_.c_str());
    }
    throw InputError(fmt::format("cannot keep a file in {}: {}; set TMPDIR to another folder",
                                 folder.string(), reason));
  }
  header_->magic = ChannelHeader::kMagic;
}

ChannelReader::~ChannelReader() {
  unlink(path_.c_str());
}

void ChannelReader::take_record(const ChannelRecord& record, std::vector<Finding>& arrived) {
  // Taking only what was counted bounds the records as the tally is bounded.
  const Tally& tally = header_->tally;
  const auto [identity, path] = record.identity;
  if (tally.total(record.finding.kind, identity) == 0) {
    return;
  }
  auto bug = std::ranges::find(bugs_, identity, &ReceivedBug::identity);
  if (bug == bugs_.end()) {
    bug = bugs_.insert(bugs_.end(), {identity, record.finding});
    if (delivered_.add(record.finding) != nullptr) {
      arrived.push_back(record.finding);
    }
  }
  const auto is_this_path = [&record](const auto& known) {
    return known.first == record.identity.path;
  };
  if (tally.total_of_path(path) > 0 && std::ranges::none_of(bug->paths, is_this_path)) {
    bug->paths.emplace_back(path, record.finding.stack);
  }
}

void ChannelReader::take_line(std::vector<Finding>& arrived) {
  const std::string line = std::exchange(line_, {});
  if (line.empty()) {
    return;
  }
  try {
    const ChannelRecord record = parse_channel_record(line);
    if (!record.is_suspected) {
      take_record(record, arrived);
    } else if (suspected_.size() < kMaxFindingsOfKind) {
      suspected_.try_emplace(record.identity.path, record);
    }
  } catch (const InputError&) {
    return;
  }
}

std::vector<Finding> ChannelReader::receive() {
  std::vector<Finding> arrived;
  std::array<char, 16384> block;
  ssize_t size = 0;
  while ((size = read(file_.get(), block.data(), block.size())) > 0) {
    for (const char letter : std::span(block).first(size)) {
      if (letter == '\n') {
        take_line(arrived);
      } else if (line_.size() < kMaxLineSize) {
        line_ += letter;
      }
    }
  }
  return arrived;
}

void ChannelReader::stop_listening() {
  flock(file_.get(), LOCK_UN);
}

std::vector<Finding> ChannelReader::confirm_open_suspicions() {
  std::vector<Finding> confirmed;
  for (const SuspicionTable::Entry& entry : header_->suspicions.entries()) {
    if (is_process_running(file_.get(), entry.process)) {
      continue;
    }
    if (const auto described = suspected_.find(entry.identity); described != suspected_.end()) {
      header_->tally.count(entry.kind, described->second.identity);
      take_record(described->second, confirmed);
    } else {
      header_->tally.count(entry.kind, {entry.identity, entry.identity});
    }
  }
  return confirmed;
}

bool ChannelReader::is_taken_back(uint64_t path) const {
  return header_->suppressed_by_line.total(path) > 0;
}

bool ChannelReader::has_taken_any_back() const {
  for (const ReceivedBug& bug : bugs_) {
    for (const auto& [path, stack] : bug.paths) {
      if (is_taken_back(path)) {
        return true;
      }
    }
  }
  return false;
}

bool ChannelReader::may_have_used(const Suppression& suppression) const {
  const auto& used = header_->used_suppressions;
  return used.total(suppression.id()) > 0 || used.has_overflowed();
}

// Returns the number of sightings that this accounts for.
uint64_t ChannelReader::add_to_report(const ReceivedBug& bug, Report& report) const {
  const Tally& tally = header_->tally;
  const uint64_t sightings = tally.total(bug.finding.kind, bug.identity);
  Finding finding = bug.finding;
  finding.count = sightings;
  finding.paths.clear();
  for (const auto& [path, stack] : bug.paths) {
    const uint64_t count = tally.total_of_path(path);
    if (is_taken_back(path)) {
      report.add(Activity::kSuppressedSighting, count);
      finding.count -= std::min(finding.count, count);
    } else {
      finding.paths.push_back({stack, count});
    }
  }
  if (finding.count > 0) {
    report.add(finding);
  }
  return sightings;
}

Report ChannelReader::report() const {
  const Tally& tally = header_->tally;
  Report report;
  for (const ActivityInfo& info : kActivities) {
    report.add(info.activity, tally.total(info.activity));
  }
  for (const GapInfo& info : kGaps) {
    if (const uint64_t count = tally.total(info.gap)) {
      report.add(Unchecked{std::string(info.key), std::string(info.message), count});
    }
  }
  // Totals first: a process that is still counting must not make a remainder out of nothing.
  std::array<uint64_t, kKindCount> undescribed{};
  for (const KindInfo& info : all_kinds()) {
    undescribed[static_cast<size_t>(info.kind)] = tally.total(info.kind);
  }
  for (const ReceivedBug& bug : bugs_) {
    uint64_t& left = undescribed[static_cast<size_t>(bug.finding.kind)];
    left -= std::min(left, add_to_report(bug, report));
  }
  for (const KindInfo& info : all_kinds()) {
    if (const uint64_t left = undescribed[static_cast<size_t>(info.kind)]) {
      report.add(remainder_finding(info.kind, left));
    }
  }
  return report;
}

}  // namespace vkstale
