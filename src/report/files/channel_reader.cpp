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
  const bool is_known = std::any_of(records_.begin(), records_.end(), [&](const auto& known) {
    return known.identity == record.identity;
  });
  // Taking only what was counted bounds the records as the tally is bounded.
  if (!is_known && header_->tally.total(record.finding.kind, record.identity) > 0) {
    arrived.push_back(record.finding);
    records_.push_back(record);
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
      suspected_.try_emplace(record.identity, record);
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
    header_->tally.count(entry.kind, entry.identity);
    if (const auto described = suspected_.find(entry.identity); described != suspected_.end()) {
      take_record(described->second, confirmed);
    }
  }
  return confirmed;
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
  for (const ChannelRecord& record : records_) {
    Finding finding = record.finding;
    finding.count = tally.total(finding.kind, record.identity);
    uint64_t& left = undescribed[static_cast<size_t>(finding.kind)];
    left -= std::min(left, finding.count);
    report.add(finding);
  }
  for (const KindInfo& info : all_kinds()) {
    if (const uint64_t left = undescribed[static_cast<size_t>(info.kind)]) {
      report.add(remainder_finding(info.kind, left));
    }
  }
  return report;
}

}  // namespace vkstale
