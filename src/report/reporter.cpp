#include "report/reporter.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include <atomic>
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
#include "report/suspicions.hpp"

namespace vkstale::reporter {
namespace {

constexpr size_t kMaxSites = 16384;
constexpr size_t kMaxNameSize = 256;
constexpr size_t kMaxSentenceSize = 2048;

// What describing a sighting has shown, so that repeats with the same stacks need no description.
struct Site {
  Identity identity;
  bool suppressed = false;
};

struct State {
  Options options;
  Suppressions suppressions;
  FindingLog log;
  std::unordered_map<uint64_t, Site> sites;  // By site_key().
  std::unordered_map<uint64_t, FindingSet> devices;
  Suspicions suspicions;
};

State& state() {
  // Never destroyed: a program may call Vulkan from its own static destructors.
  static State& state = *new State;
  return state;
}

std::unique_lock<std::mutex> lock_state() {
  return std::unique_lock(fork_safe_mutex<State>());
}

// Lets a process that never had a suspicion exit without taking the lock.
std::atomic<bool> has_suspected = false;

// Empty outside `vkstale run`.
const Channels& channels() {
  static const Channels& channels = *new Channels(join_runs());
  return channels;
}

// Tells new findings from repeats outside `vkstale run`.
Tally& own_tally() {
  static Tally tally;
  return tally;
}

// In the order of kStacks.
constexpr std::array kSightingStacks{&Sighting::stack,       &Sighting::submitted_at,
                                     &Sighting::found_at,    &Sighting::freed_at,
                                     &Sighting::unmapped_at, &Sighting::mapped_at,
                                     &Sighting::created_at,  &Sighting::allocated_at};
static_assert(kSightingStacks.size() == kStacks.size());

uint64_t site_key(const Sighting& sighting) {
  Hash hash;
  hash.add(unload_count());
  hash.add(static_cast<uint64_t>(sighting.kind));
  hash.add(sighting.vuid);
  for (const auto member : kSightingStacks) {
    const std::span<const uintptr_t> addresses = (sighting.*member).addresses();
    hash.add(addresses.size());
    for (const uintptr_t address : addresses) {
      hash.add(address);
    }
  }
  return hash.value();
}

void set_identifying_fields(const Sighting& sighting, Finding& finding) {
  finding.kind = sighting.kind;
  finding.vuid = sighting.vuid;
  for (size_t index = 0; index < kStacks.size(); ++index) {
    const Stack& stack = sighting.*kSightingStacks[index];
    std::vector<Frame>* frames = editable_frames_of(finding, kStacks[index]);
    if (frames != nullptr && !stack.addresses().empty()) {
      *frames = symbolize(stack);
    }
  }
}

bool is_wanted(FindingKind kind) {
  const auto lock = lock_state();
  return is_chosen(kind, state().options.checks);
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
  for (TimelineEvent& event : finding.timeline) {
    clip(event.lane, kMaxNameSize);
    clip(event.label, kMaxNameSize);
  }
  if (finding.memory) {
    clip(finding.memory->name, kMaxNameSize);
    for (BoundResource& resource : finding.memory->resources) {
      clip(resource.name, kMaxNameSize);
    }
  }
  return finding;
}

// A sighting, and its finding from the moment that something needs it.
class LazyFinding {
 public:
  explicit LazyFinding(const Sighting& sighting) : sighting_(sighting) {}

  // The caller must not hold the lock.
  const Finding& get() {
    if (!finding_) {
      finding_ = describe(sighting_);
    }
    return *finding_;
  }

 private:
  const Sighting& sighting_;
  std::optional<Finding> finding_;
};

void note_use(const Suppression& suppression) {
  for (const auto& channel : channels()) {
    channel->header().used_suppressions.count(suppression.id());
  }
}

// The bug's first sightings had no write for a suppression to match. The run takes those back.
void note_suppressed_line(const Finding& finding) {
  const uint64_t earlier_path = identity_of(without_line(finding)).path;
  for (const auto& channel : channels()) {
    channel->header().suppressed_by_line.count(earlier_path);
  }
}

Site site_of(const Sighting& sighting, LazyFinding& lazy_finding) {
  const uint64_t key = site_key(sighting);
  auto& sites = state().sites;
  auto lock = lock_state();
  if (const auto known = sites.find(key); known != sites.end()) {
    return known->second;
  }
  lock.unlock();
  const Finding& finding = lazy_finding.get();
  const Identity identity = identity_of(finding);
  lock.lock();
  const bool suppressed = state().suppressions.hide_code(finding, note_use);
  if (suppressed && has_gained_line(finding)) {
    note_suppressed_line(finding);
  }
  if (sites.size() >= kMaxSites) {
    sites.clear();
  }
  return sites[key] = {identity, suppressed};
}

// The caller holds the lock. The names are always tried, so that a line for them counts as used.
bool is_suppressed(const Sighting& sighting, const Site& site) {
  const Suppressions& suppressions = state().suppressions;
  return suppressions.hide_objects(sighting.kind, sighting.object_names, note_use) ||
         site.suppressed;
}

// Counts a sighting that is suppressed, or that its device has seen before. False for any other.
bool count_if_known(const Sighting& sighting, const Site& site) {
  const auto lock = lock_state();
  if (is_suppressed(sighting, site)) {
    count(Activity::kSuppressedSighting);
    return true;
  }
  if (!state().devices[sighting.device].repeat(sighting.kind, site.identity)) {
    return false;
  }
  for (const auto& channel : channels()) {
    channel->tally().count(sighting.kind, site.identity);
  }
  return true;
}

// Outside a run, no summary lists the paths of a finding. So each device prints the path by which
// it met the bug, unless the process has printed that path: every test that fails gets its report.
void print_if_new(const Finding& finding, Identity identity) {
  const Tally::Novelty novelty = own_tally().count(finding.kind, {identity.path, identity.path});
  if (novelty == Tally::Novelty::kNew) {
    state().log.print(finding);
  } else if (novelty == Tally::Novelty::kFirstPastLimit) {
    state().log.print(remainder_finding(finding.kind, 1));
  }
}

// Under `vkstale run` the command prints, since a test runner may swallow what this process does.
// Returns false if no run will hear of the finding.
bool send_if_new(const Finding& finding, Identity identity) {
  bool some_run_has_it = false;
  for (const auto& channel : channels()) {
    const Tally::Novelty novelty = channel->tally().count(finding.kind, identity);
    const bool is_new = novelty == Tally::Novelty::kNew || novelty == Tally::Novelty::kNewPath;
    if (!is_new || channel->send(finding, identity)) {
      some_run_has_it = true;
    }
  }
  return some_run_has_it;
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

// Unlike an atexit() handler, this runs after the program's static destructors, which may still
// wait for the device and so withdraw a suspicion.
[[gnu::destructor]] void print_open_suspicions() {
  if (!has_suspected) {
    return;
  }
  const auto lock = lock_state();
  for (const Finding& finding : state().suspicions.take_unreported()) {
    print_if_new(finding, identity_of(finding));
  }
}

}  // namespace

void configure(const Options& options) {
  Suppressions suppressions = Suppressions::load_all(options);
  FindingLog log(options.log_path);
  if (options.watch) {
    prepare_symbolizer();
  }
  channels();  // Joins now, before the program can change its environment or give up its rights.

  const auto lock = lock_state();
  state().options = options;
  state().suppressions = std::move(suppressions);
  state().log = std::move(log);
  state().sites.clear();
}

std::optional<Finding> report(const Sighting& sighting) {
  if (!is_wanted(sighting.kind)) {
    return std::nullopt;
  }
  LazyFinding lazy_finding(sighting);
  const Site site = site_of(sighting, lazy_finding);
  if (count_if_known(sighting, site)) {
    return std::nullopt;
  }
  const Finding& finding = lazy_finding.get();
  const Identity identity = identity_of(finding);

  auto lock = lock_state();
  const bool some_run_has_it = send_if_new(finding, identity);
  const Finding* added = state().devices[sighting.device].add(finding);
  if (added != nullptr && !some_run_has_it) {
    print_if_new(finding, identity);
  }
  std::optional<Finding> result = added != nullptr ? std::optional(*added) : std::nullopt;
  const Options options = state().options;
  lock.unlock();

  stop_if_asked(sighting.kind, options);
  return result;
}

uint64_t suspect(const Sighting& sighting) {
  if (!is_wanted(sighting.kind)) {
    return 0;
  }
  LazyFinding lazy_finding(sighting);
  const Site site = site_of(sighting, lazy_finding);
  Suspicions& suspicions = state().suspicions;
  auto lock = lock_state();
  if (is_suppressed(sighting, site)) {
    return 0;
  }
  if (suspicions.wants_description(site.identity.path)) {
    lock.unlock();
    const Finding& finding = lazy_finding.get();
    lock.lock();
    suspicions.describe(site.identity, finding, channels());
  }
  has_suspected = true;
  return suspicions.add(sighting.kind, site.identity.path, channels());
}

void withdraw(uint64_t token) {
  if (token != 0) {
    const auto lock = lock_state();
    state().suspicions.remove(token);
  }
}

void count(Activity activity, uint64_t amount) {
  for (const auto& channel : channels()) {
    channel->tally().count(activity, amount);
  }
}

void count(Gap gap) {
  for (const auto& channel : channels()) {
    channel->tally().count(gap);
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
