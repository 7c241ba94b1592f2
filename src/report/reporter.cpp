#include "report/reporter.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <cstdlib>
#include <unordered_map>

#include "base/file_descriptor.hpp"
#include "base/log.hpp"
#include "report/channel.hpp"
#include "report/finding_log.hpp"
#include "report/finding_set.hpp"
#include "report/fork_safe_mutex.hpp"
#include "report/hash.hpp"
#include "report/suppressions.hpp"

namespace vkstale::reporter {
namespace {

constexpr size_t kMaxSites = 16384;
constexpr size_t kMaxNameSize = 256;
constexpr size_t kMaxSentenceSize = 2048;

// What naming a stack has shown, so that its repeats need no names.
struct Site {
  uint64_t identity = 0;
  bool suppressed = false;
};

struct State {
  Options options;
  Suppressions suppressions;
  FindingLog log;
  std::unordered_map<uint64_t, Site> sites;  // By site_key().
  std::unordered_map<uint64_t, FindingSet> devices;
};

State& state() {
  // Never destroyed: a program may call Vulkan from its own static destructors.
  static State& state = *new State;
  return state;
}

std::unique_lock<std::mutex> lock_state() {
  return std::unique_lock(fork_safe_mutex<State>());
}

ChannelWriter* join_run() {
  const char* path = getenv(kChannelVariable);
  if (path == nullptr || *path == '\0') {
    return nullptr;
  }
  std::unique_ptr<ChannelWriter> channel = ChannelWriter::open(path);
  if (!channel) {
    log_line(
        fmt::format("cannot reach `vkstale run` through {}, so this process's findings are "
                    "printed here and will not fail the run",
                    path));
  }
  return channel.release();
}

// Null outside `vkstale run`.
const ChannelWriter* channel() {
  static const ChannelWriter* const channel = join_run();
  return channel;
}

Tally& tally() {
  static Tally own;
  return channel() != nullptr ? channel()->tally() : own;
}

uint64_t site_key(const Sighting& sighting) {
  Hash hash;
  hash.add(unload_count());
  hash.add(static_cast<uint64_t>(sighting.kind));
  hash.add(sighting.vuid);
  for (const uintptr_t address : sighting.stack.addresses()) {
    hash.add(address);
  }
  return hash.value();
}

void set_identifying_fields(const Sighting& sighting, Finding& finding) {
  finding.kind = sighting.kind;
  finding.vuid = sighting.vuid;
  finding.stack = symbolize(sighting.stack);
}

Site site_of(const Sighting& sighting) {
  const uint64_t key = site_key(sighting);
  auto& sites = state().sites;
  auto lock = lock_state();
  if (const auto known = sites.find(key); known != sites.end()) {
    return known->second;
  }
  lock.unlock();
  Finding outline;
  set_identifying_fields(sighting, outline);
  lock.lock();
  if (sites.size() >= kMaxSites) {
    sites.clear();
  }
  return sites[key] = {identity_of(outline), state().suppressions.hide_code(outline)};
}

// Counts a sighting that is suppressed, or that its device has seen before. False for any other.
bool count_if_known(const Sighting& sighting, const Site& site) {
  const auto lock = lock_state();
  if (site.suppressed || state().suppressions.hide_objects(sighting.kind, sighting.object_names)) {
    count(Activity::kSuppressedSighting);
    return true;
  }
  if (!state().devices[sighting.device].repeat(sighting.kind, site.identity)) {
    return false;
  }
  tally().count(sighting.kind, site.identity);
  return true;
}

void clip(std::string& text, size_t size) {
  if (text.size() > size) {
    text = text.substr(0, size) + "...";
  }
}

std::string command_line() {
  const FileDescriptor file(open("/proc/self/cmdline", O_RDONLY | O_CLOEXEC));
  std::string words(kMaxNameSize + 2, '\0');
  const ssize_t size = read(file.get(), words.data(), words.size());
  words.resize(size > 0 ? static_cast<size_t>(size) - 1 : 0);
  std::replace(words.begin(), words.end(), '\0', ' ');
  clip(words, kMaxNameSize);
  return words;
}

Finding describe(const Sighting& sighting) {
  Finding finding;
  if (sighting.describe) {
    sighting.describe(finding);
  }
  set_identifying_fields(sighting, finding);
  finding.process = command_line();
  finding.pid = static_cast<uint32_t>(getpid());

  // A debug name can have any length, and the sentences may quote it.
  for (std::string* sentence : {&finding.message, &finding.near_miss, &finding.fix}) {
    clip(*sentence, kMaxSentenceSize);
  }
  if (finding.memory) {
    clip(finding.memory->name, kMaxNameSize);
    for (BoundResource& resource : finding.memory->resources) {
      clip(resource.name, kMaxNameSize);
    }
  }
  return finding;
}

// Under `vkstale run` the command prints, since a test runner may swallow what this process does.
void count_and_tell(const Finding& finding, uint64_t identity) {
  const Tally::Novelty novelty = tally().count(finding.kind, identity);
  if (novelty == Tally::Novelty::kNew) {
    if (channel() == nullptr || !channel()->send(finding, identity)) {
      state().log.print(finding);
    }
  } else if (novelty == Tally::Novelty::kFirstPastLimit && channel() == nullptr) {
    state().log.print(remainder_finding(finding.kind, 1));
  }
}

void stop_if_asked(FindingKind kind, const Options& options) {
  if (level_of(kind) != Level::kError && !options.warnings_as_errors) {
    return;
  }
  if (options.abort_on_error) {
    log_line(fmt::format("aborting at {}, as abort_on_error asks", name_of(kind)));
    abort();
  }
  if (options.halt_on_error) {
    log_line(fmt::format("halting at {}, as halt_on_error asks", name_of(kind)));
    // Not exit(): its handlers could wait for a thread that is waiting for this report.
    _exit(options.exitcode);
  }
}

}  // namespace

void configure(const Options& options) {
  Suppressions suppressions;
  if (!options.suppressions.empty()) {
    suppressions = Suppressions::load(options.suppressions);
  }
  FindingLog log(options.log_path);
  if (options.watch) {
    prepare_symbolizer();
  }
  channel();  // Joins now, before the program can change its environment or give up its rights.

  const auto lock = lock_state();
  state().options = options;
  state().suppressions = std::move(suppressions);
  state().log = std::move(log);
  state().sites.clear();
}

std::optional<Finding> report(const Sighting& sighting) {
  const Site site = site_of(sighting);
  if (count_if_known(sighting, site)) {
    return std::nullopt;
  }
  const Finding finding = describe(sighting);

  auto lock = lock_state();
  count_and_tell(finding, site.identity);
  const Finding* added = state().devices[sighting.device].add(finding);
  std::optional<Finding> result = added != nullptr ? std::optional(*added) : std::nullopt;
  const Options options = state().options;
  lock.unlock();

  stop_if_asked(sighting.kind, options);
  return result;
}

void count(Activity activity, uint64_t amount) {
  // Only the summary of a run reads these, and a flush of one atom would feel the addition.
  if (channel() != nullptr) {
    tally().count(activity, amount);
  }
}

void count(Gap gap) {
  if (channel() != nullptr) {
    tally().count(gap);
  }
}

std::vector<Finding> findings(uint64_t device) {
  const auto lock = lock_state();
  const auto found = state().devices.find(device);
  return found != state().devices.end() ? found->second.findings() : std::vector<Finding>();
}

void forget_device(uint64_t device) {
  const auto lock = lock_state();
  state().devices.erase(device);
}

}  // namespace vkstale::reporter
