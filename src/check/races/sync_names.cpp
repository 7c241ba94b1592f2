#include "check/races/sync_names.hpp"

#include <fmt/core.h>

namespace vkstale {

void SyncNames::set(uint64_t object, std::string_view name) {
  if (name.empty()) {
    names_.erase(object);
  } else {
    names_[object] = name;
  }
}

std::string SyncNames::name_of(std::string_view noun, uint64_t object) const {
  const auto name = names_.find(object);
  return name != names_.end() ? fmt::format("{} \"{}\"", noun, name->second)
                              : fmt::format("{} {:#x}", noun, object);
}

std::string SyncNames::describe_signal(uint64_t fence, SyncPoint timeline) const {
  if (fence != 0) {
    return name_of("fence", fence);
  }
  if (timeline.object != 0) {
    return fmt::format("value {} of {}", timeline.value, name_of("semaphore", timeline.object));
  }
  return "";
}

std::string SyncNames::describe_awaited(const HostWait& wait) const {
  switch (wait.kind) {
    case HostWait::Kind::kFence:
      return describe_signal(wait.point.object, {});
    case HostWait::Kind::kTimeline:
      return describe_signal(0, wait.point);
    case HostWait::Kind::kIdle:
      return wait.point.object != 0 ? "a queue to be idle" : "the device to be idle";
    case HostWait::Kind::kNone:
      break;
  }
  return "";
}

}  // namespace vkstale
