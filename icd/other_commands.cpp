#include "icd/other_commands.hpp"

#include <array>
#include <utility>

#include "icd/device.hpp"
#include "report/fork_safe_mutex.hpp"

namespace vkstale::icd {
namespace {

enum class CommandEffect {
  kNone,         // It sets state, writes only a query pool, or is part of a render pass's work.
  kWork,         // It may write any memory, and is no barrier.
  kUnknown,      // It may write any memory, and may be a barrier to the host.
  kUnknownWait,  // It may also hold up the queue until the host lets it go.
};

// Vulkan names its commands by a few verbs. These are the starts of names, after "vkCmd".
constexpr std::string_view kStartsWithNoEffect[] = {
    "BeginConditionalRendering",
    "BeginDebugUtilsLabel",
    "BeginQuery",
    "BeginTransformFeedback",
    "Bind",
    "ClearAttachments",
    "DebugMarker",
    "Draw",
    "EndConditionalRendering",
    "EndDebugUtilsLabel",
    "EndQuery",
    "EndRenderPass",
    "EndRendering",
    "EndTransformFeedback",
    "InsertDebugUtilsLabel",
    "NextSubpass",
    "Push",
    "ResetQueryPool",
    "Set",
    "WriteTimestamp",
};
constexpr std::string_view kStartsOfWork[] = {
    "Blit",
    "Build",
    "Clear",
    "Convert",
    "Copy",
    "Decompress",
    "Dispatch",
    "ExecuteGeneratedCommands",
    "Fill",
    "InitializeGraphScratchMemory",
    "PreprocessGeneratedCommands",
    "Resolve",
    "TraceRays",
    "Update",
    "Write",
};

CommandEffect effect_of(std::string_view name) {
  constexpr std::string_view kPrefix = "vkCmd";
  if (!name.starts_with(kPrefix)) {
    return CommandEffect::kNone;
  }
  name.remove_prefix(kPrefix.size());
  const auto has = [&](std::string_view word) { return name.find(word) != std::string_view::npos; };
  const auto starts = [&](std::string_view start) { return name.starts_with(start); };
  if (has("Wait")) {
    return CommandEffect::kUnknownWait;
  }
  if (has("Event") || has("Barrier")) {
    return CommandEffect::kUnknown;
  }
  if (std::ranges::any_of(kStartsWithNoEffect, starts)) {
    return CommandEffect::kNone;
  }
  return std::ranges::any_of(kStartsOfWork, starts) ? CommandEffect::kWork
                                                    : CommandEffect::kUnknown;
}

// A function pointer carries no data, so each name gets one of a fixed number of functions. All of
// Vulkan 1.4's extensions together need fewer than half of them.
constexpr size_t kWrapperCount = 256;

struct WrappedCommand {
  std::array<char, VK_MAX_EXTENSION_NAME_SIZE> name;
  CommandEffect effect;
};

// An entry never changes once its wrapper has been given out, so wrappers read it with no lock.
constinit std::array<WrappedCommand, kWrapperCount> wrapped_commands{};

// Notes the command, and gives the engine's function for it.
PFN_vkVoidFunction note_command(VkCommandBuffer handle, const WrappedCommand& command) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  if (command.effect == CommandEffect::kUnknownWait) {
    buffer.log.add_step(EventWait{VK_NULL_HANDLE});
  }
  if (command.effect == CommandEffect::kWork) {
    buffer.log.add_other_work();
  } else {
    buffer.log.add_unknown();
  }
  return buffer.device.instance.call.GetDeviceProcAddr(buffer.device.handle, command.name.data());
}

// We do not know a command's parameters. On 64-bit Linux, integers and pointers go in one set of
// registers and then on the stack, floating-point values go in another, and the caller removes what
// it pushed. So a function that takes and passes on enough of both kinds forwards any call intact.
template <typename... Arguments>
struct Forwarder {
  using Function = uint64_t (*)(VkCommandBuffer, Arguments...);

  template <size_t kIndex>
  static uint64_t forward(VkCommandBuffer handle, Arguments... arguments) {
    const PFN_vkVoidFunction engines = note_command(handle, wrapped_commands[kIndex]);
    return reinterpret_cast<Function>(engines)(handle, arguments...);
  }

  template <size_t... kIndices>
  static constexpr auto table(std::index_sequence<kIndices...>) {
    return std::array<Function, sizeof...(kIndices)>{forward<kIndices>...};
  }
};

template <typename Type, size_t>
using Repeated = Type;

template <size_t... kWords, size_t... kFloats>
constexpr auto make_wrappers(std::index_sequence<kWords...>, std::index_sequence<kFloats...>) {
  return Forwarder<Repeated<uint64_t, kWords>..., Repeated<double, kFloats>...>::table(
      std::make_index_sequence<kWrapperCount>());
}

// The longest command so far, vkCmdTraceRaysNV, has 14 parameters after its command buffer.
static_assert(sizeof(void*) == sizeof(uint64_t));
constexpr auto kWrappers =
    make_wrappers(std::make_index_sequence<19>(), std::make_index_sequence<8>());

}  // namespace

PFN_vkVoidFunction wrap_other_command(std::string_view name, PFN_vkVoidFunction engines) noexcept {
  const CommandEffect effect = engines != nullptr ? effect_of(name) : CommandEffect::kNone;
  if (effect == CommandEffect::kNone) {
    return engines;
  }
  const std::lock_guard lock(fork_safe_mutex<WrappedCommand>());
  for (size_t index = 0; index < kWrapperCount; ++index) {
    WrappedCommand& command = wrapped_commands[index];
    if (command.effect == CommandEffect::kNone && name.size() < command.name.size()) {
      name.copy(command.name.data(), name.size());
      command.effect = effect;
    }
    if (name == command.name.data()) {
      return reinterpret_cast<PFN_vkVoidFunction>(kWrappers[index]);
    }
  }
  write_all(
      2,
      "vkstale: the engine has too many unknown commands, so missing-host-barrier may be wrong\n");
  return engines;
}

}  // namespace vkstale::icd
