// What the checks keep of one submission, beside its entry in the submission log.
#pragma once

#include <memory>
#include <optional>

#include "check/command_log.hpp"
#include "queue/submission_log.hpp"

namespace vkstale {

struct Work {
  Serial serial = 0;
  uint64_t queue = 0;
  // Null while that submit is the call in progress, in a run that does not watch.
  std::shared_ptr<const Stack> submit;

  std::pmr::vector<TransferRead> reads{heap()};
  std::pmr::vector<TransferWrite> writes{heap()};
  // The storage buffers that its shaders have bound. Nothing if they may write to any.
  std::optional<ShaderOutputs> shader_outputs;
  bool has_commands = false;
  bool has_shaders = false;  // Or any other command whose bytes only a guard can tell.

  // The handles that must not be reset or destroyed before the engine has had the submission.
  std::pmr::vector<uint64_t> objects{heap()};
  // What the host could wait for, for a report. Each may be 0.
  uint64_t fence = 0;
  SyncPoint timeline_signal;

  bool is_runnable = false;
  bool has_started = false;
  bool reads_unflushed_bytes = false;
  // A host access with a later stamp came while this was in flight. 0 until the race checks know
  // it.
  uint64_t stamp = 0;

  Stack submit_stack() const { return submit ? *submit : Stack::here(); }
};

}  // namespace vkstale
