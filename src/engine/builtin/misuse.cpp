#include "engine/builtin/misuse.hpp"

#include <fmt/core.h>

#include <atomic>

#include "base/log.hpp"
#include "engine/builtin/builtin.hpp"

namespace vkstale::builtin {
namespace {

std::atomic<MisuseHandler> misuse_handler = nullptr;

}  // namespace

void set_misuse_handler(MisuseHandler handler) {
  misuse_handler = handler;
}

void tell_misuse_handler(VkDevice device, std::string_view scope, const Misuse& misuse) {
  const std::string vuid = fmt::format("VUID-{}-{}", scope, misuse.rule);
  if (const MisuseHandler handler = misuse_handler) {
    handler(device, vuid, misuse.message);
  } else {
    log_line(fmt::format("{}: {}", vuid, misuse.message));
  }
}

}  // namespace vkstale::builtin
