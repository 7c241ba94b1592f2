#include "engine/builtin/queue.hpp"

#include <pthread.h>

#include <csignal>
#include <span>

#include "engine/builtin/command_buffer.hpp"
#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/fence.hpp"
#include "engine/builtin/semaphore.hpp"
#include "vk/chain.hpp"
#include "vk/error.hpp"

namespace vkstale::builtin {
namespace {

// A thread started while one of these lives is never picked to handle the program's signals. It
// still handles its own faults: that is how its reads of guarded pages are seen.
class OnlyFaultSignals {
 public:
  OnlyFaultSignals() {
    sigset_t blocked;
    sigfillset(&blocked);
    for (const int fault : {SIGSEGV, SIGBUS, SIGTRAP, SIGILL, SIGFPE, SIGSYS}) {
      sigdelset(&blocked, fault);
    }
    pthread_sigmask(SIG_SETMASK, &blocked, &previous_);
  }
  OnlyFaultSignals(const OnlyFaultSignals&) = delete;
  OnlyFaultSignals& operator=(const OnlyFaultSignals&) = delete;
  ~OnlyFaultSignals() { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

 private:
  sigset_t previous_{};
};

bool is_faulty(const Queue::Step& step) {
  const auto* execute = std::get_if<Queue::Execute>(&step);
  return execute != nullptr && execute->commands->is_faulty();
}

// A submit with no timeline semaphore need not give values.
uint64_t value_at(const uint64_t* values, uint32_t count, uint32_t index) {
  return index < count && values != nullptr ? values[index] : 0;
}

void append(Queue::Steps& steps, const VkSubmitInfo& info) {
  const auto* chained = find_in_chain<VkTimelineSemaphoreSubmitInfo>(info.pNext);
  const auto timeline = chained != nullptr ? *chained : VkTimelineSemaphoreSubmitInfo{};

  for (uint32_t i = 0; i < info.waitSemaphoreCount; ++i) {
    const uint64_t value =
        value_at(timeline.pWaitSemaphoreValues, timeline.waitSemaphoreValueCount, i);
    steps.emplace_back(Queue::Wait{&Semaphore::from(info.pWaitSemaphores[i]), value});
  }
  for (VkCommandBuffer commands : std::span(info.pCommandBuffers, info.commandBufferCount)) {
    steps.emplace_back(Queue::Execute{&CommandBuffer::from(commands)});
  }
  for (uint32_t i = 0; i < info.signalSemaphoreCount; ++i) {
    const uint64_t value =
        value_at(timeline.pSignalSemaphoreValues, timeline.signalSemaphoreValueCount, i);
    steps.emplace_back(Queue::Signal{&Semaphore::from(info.pSignalSemaphores[i]), value});
  }
}

void append(Queue::Steps& steps, const VkSubmitInfo2& info) {
  for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount)) {
    steps.emplace_back(Queue::Wait{&Semaphore::from(wait.semaphore), wait.value});
  }
  for (const auto& commands : std::span(info.pCommandBufferInfos, info.commandBufferInfoCount)) {
    steps.emplace_back(Queue::Execute{&CommandBuffer::from(commands.commandBuffer)});
  }
  for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
    steps.emplace_back(Queue::Signal{&Semaphore::from(signal.semaphore), signal.value});
  }
}

template <typename SubmitInfo>
VkResult queue_submit(VkQueue handle, uint32_t count, const SubmitInfo* infos, VkFence fence) {
  return to_result([&] {
    Queue& queue = Queue::from(handle);
    Queue::Steps steps = queue.new_steps();
    for (const SubmitInfo& info : std::span(infos, count)) {
      append(steps, info);
    }
    if (fence != VK_NULL_HANDLE) {
      steps.emplace_back(Queue::SignalFence{&Fence::from(fence)});
    }
    return queue.submit(std::move(steps));
  });
}

VkResult queue_wait_idle(VkQueue queue) {
  return Queue::from(queue).wait_idle();
}

}  // namespace

Queue::Queue(Device& device, std::pmr::memory_resource* allocator)
    : device_(device), monitor_(device.monitor()), pending_(allocator), finished_(allocator) {
  const OnlyFaultSignals inherited;
  thread_ = std::thread(&Queue::run, this);
  pthread_setname_np(thread_.native_handle(), "vkstale queue");
}

VkResult Queue::submit(Steps steps) {
  if (std::any_of(steps.begin(), steps.end(), is_faulty)) {
    device_.lose();
  }
  throw_if_failed(monitor_.status());

  Steps garbage = new_steps();
  monitor_.change([&] {
    pending_.splice(pending_.end(), steps);
    garbage.splice(garbage.end(), finished_);
  });
  return VK_SUCCESS;
}

VkResult Queue::wait_idle() {
  return monitor_.wait(Monitor::kForever, [&] { return pending_.empty(); });
}

void Queue::run() {
  while (true) {
    const Step* next = nullptr;
    monitor_.wait(Monitor::kForever, [&] {
      next = stopping_ || pending_.empty() ? nullptr : &pending_.front();
      return stopping_ || next != nullptr;
    });
    if (next == nullptr) {
      return;
    }
    std::visit([this](const auto& step) { take(step); }, *next);
    // This also wakes whoever waits for what the step signalled.
    monitor_.change([&] { finished_.splice(finished_.end(), pending_, pending_.begin()); });
  }
}

void Queue::stop() {
  if (thread_.joinable()) {
    monitor_.change([&] { stopping_ = true; });
    thread_.join();
  }
}

void Queue::take(const Wait& step) {
  monitor_.wait(Monitor::kForever,
                [&] { return stopping_ || step.semaphore->try_wait(step.value); });
}

void Queue::take(const Execute& step) {
  step.commands->execute();
}

void Queue::take(const Signal& step) {
  monitor_.locked([&] { step.semaphore->signal(step.value); });
}

void Queue::take(const SignalFence& step) {
  monitor_.locked([&] { step.fence->set_signalled(true); });
}

EntryPoints queue_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkQueueSubmit, queue_submit),
      VKSTALE_BUILTIN_ENTRY(vkQueueSubmit2, queue_submit, VK_KHR_SYNCHRONIZATION_2_EXTENSION_NAME),
      VKSTALE_BUILTIN_ENTRY(vkQueueWaitIdle, queue_wait_idle),
  };
  return table;
}

}  // namespace vkstale::builtin
