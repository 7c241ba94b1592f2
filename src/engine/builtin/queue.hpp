#pragma once

#include <list>
#include <memory_resource>
#include <thread>
#include <variant>

#include "engine/builtin/monitor.hpp"
#include "engine/builtin/object.hpp"

namespace vkstale::builtin {

class CommandBuffer;
class Device;
class Fence;
class Semaphore;

// Takes the steps of each submission in order, on a thread of its own.
class Queue : public Dispatchable<Queue, VkQueue> {
 public:
  struct Wait {
    Semaphore* semaphore;
    uint64_t value;
  };
  struct Execute {
    const CommandBuffer* commands;
  };
  struct Signal {
    Semaphore* semaphore;
    uint64_t value;
  };
  struct SignalFence {
    Fence* fence;
  };
  using Step = std::variant<Wait, Execute, Signal, SignalFence>;
  using Steps = std::pmr::list<Step>;

  Queue(Device& device, std::pmr::memory_resource* allocator);
  ~Queue() { stop(); }

  Steps new_steps() const { return Steps(pending_.get_allocator()); }

  // Loses the device, and takes none of the steps, if a command buffer among them is faulty.
  VkResult submit(Steps steps);
  VkResult wait_idle();

  // Ends the thread after its current step. One caller at a time.
  void stop();

 private:
  void run();

  void take(const Wait& step);
  void take(const Execute& step);
  void take(const Signal& step);
  void take(const SignalFence& step);

  Device& device_;

  // The monitor guards the next three.
  Monitor& monitor_;
  Steps pending_;
  // Allocation callbacks may run only inside a call of the program's, so the next submit frees
  // these.
  Steps finished_;
  bool stopping_ = false;

  std::thread thread_;
};

}  // namespace vkstale::builtin
