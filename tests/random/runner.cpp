#include "tests/random/runner.hpp"

#include <cstring>
#include <deque>
#include <future>
#include <thread>

#include "tests/random/model.hpp"

namespace vkstale::test::random {
namespace {

constexpr VkDeviceSize kWord = 4;
constexpr VkDeviceSize kBindAlignment = 256;  // No engine asks for more.

VkDeviceSize offset_of(Span span) {
  return span.begin * kWord;
}

VkDeviceSize size_of(Span span) {
  return span.size() * kWord;
}

VkSemaphoreSubmitInfo at_value(VkSemaphore semaphore, uint64_t value) {
  return {.sType = VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO,
          .semaphore = semaphore,
          .value = value,
          .stageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
}

}  // namespace

// The objects of one program. All are made before its first step, so that no step is slow.
class Runner::Run {
 public:
  Run(Runner& runner, const Program& program)
      : runner_(runner), device_(runner.device_), program_(program) {
    const VkBufferUsageFlags usage = std::ranges::any_of(program.batches, &Batch::has_shaders)
                                         ? kAnyUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT
                                         : VkBufferUsageFlags{VK_BUFFER_USAGE_TRANSFER_SRC_BIT};
    for (const Allocation& allocation : program.memory) {
      buffers_.push_back(std::make_unique<MappedBuffer>(
          device_, allocation.words * kWord,
          allocation.is_coherent ? MemoryKind::kCoherent : MemoryKind::kNonCoherent, usage));
    }
    for (const Batch& batch : program.batches) {
      record(batch);
    }
  }

  // A wrong program may end with work in flight.
  ~Run() {
    const std::lock_guard lock(runner_.mutex_);
    vkDeviceWaitIdle(device_);
  }

  // Gives the words of a read.
  Words take(const Step& step) {
    switch (step.kind) {
      case Step::Kind::kRead:
        return read(step);
      case Step::Kind::kWrite:
        write(step);
        break;
      case Step::Kind::kFlush:
        memory_of(step.span).flush(offset_of(step.span), size_for_call(step));
        break;
      case Step::Kind::kInvalidate:
        memory_of(step.span).invalidate(offset_of(step.span), size_for_call(step));
        break;
      case Step::Kind::kMap:
        memory_of(step.span).unmap();
        memory_of(step.span).map(offset_of(step.span), size_of(step.span));
        break;
      case Step::Kind::kFree:
        buffers_[step.span.memory].reset();
        break;
      case Step::Kind::kSubmit:
        submit(step.batch);
        break;
      case Step::Kind::kSignal:
        batches_[step.batch].gate.signal(1);
        break;
      case Step::Kind::kWait:
        wait(step);
        break;
    }
    return {};
  }

 private:
  struct RecordedBatch {
    explicit RecordedBatch(const Device& device) : commands(device), fence(device), gate(device) {}

    Commands commands;
    Fence fence;
    Timeline gate;  // The host signals it.
    std::vector<VkSemaphoreSubmitInfo> waits;
    std::vector<VkSemaphoreSubmitInfo> signals;
  };

  MappedBuffer& memory_of(Span span) { return *buffers_[span.memory]; }
  static VkDeviceSize size_for_call(const Step& step) {
    return step.is_wholesale ? VK_WHOLE_SIZE : size_of(step.span);
  }
  const Timeline& timeline_of(uint32_t batch) {
    return timelines_.try_emplace(program_.batches[batch].queue, device_).first->second;
  }

  void record(const Batch& batch) {
    const uint32_t index = batches_.size();
    RecordedBatch& recorded = batches_.emplace_back(device_);
    for (const Command& command : batch.commands) {
      record(recorded.commands.barrier(), command);
    }
    recorded.commands.host_barrier().end();
    if (batch.waits_for_host) {
      recorded.waits.push_back(at_value(recorded.gate, 1));
    }
    if (batch.signals_timeline) {
      recorded.signals.push_back(at_value(timeline_of(index), index + 1));
    }
    for (const auto [earlier, is_binary] : batch.waits_for) {
      if (is_binary) {
        binary_semaphores_.push_back(create_binary_semaphore(device_));
        batches_[earlier].signals.push_back(at_value(binary_semaphores_.back(), 0));
        recorded.waits.push_back(at_value(binary_semaphores_.back(), 0));
      } else {
        recorded.waits.push_back(at_value(timeline_of(earlier), earlier + 1));
      }
    }
  }

  void record(Commands& commands, const Command& command) {
    const Span from = command.source;
    const Span to = command.destination;
    if (command.kind == Command::Kind::kAdd) {
      adders_
          .emplace_back(device_, memory_of(from), memory_of(to), runner_.pipeline_for(command.read))
          .dispatch(commands, {to.size(), command.value, 4 * from.begin, 4 * to.begin});
      return;
    }
    // A transfer writes through a buffer of its own, so that other pages can stay read-only.
    const VkDeviceSize offset = offset_of(to) % kBindAlignment;
    const Buffer& target = targets_.emplace_back(device_, memory_of(to), offset_of(to) - offset,
                                                 offset + size_of(to), kTransferUsage);
    if (command.kind == Command::Kind::kFill) {
      commands.fill(target, command.value, offset, size_of(to));
    } else {
      commands.copy(memory_of(from), target, size_of(to), offset_of(from), offset);
    }
  }

  void write(const Step& step) {
    const MappedBuffer& memory = memory_of(step.span);
    Words values;
    for (uint32_t word = step.span.begin; word < step.span.end; ++word) {
      values.push_back(step.value_at(word));
      if (!step.is_wholesale) {
        memory.write(word * kWord, values.back());
      }
    }
    if (step.is_wholesale) {
      std::memcpy(memory.at(offset_of(step.span)), values.data(), size_of(step.span));
    }
  }

  Words read(const Step& step) {
    const MappedBuffer& memory = memory_of(step.span);
    Words values(step.span.size());
    if (step.is_wholesale) {
      std::memcpy(values.data(), memory.at(offset_of(step.span)), size_of(step.span));
    }
    for (uint32_t index = 0; !step.is_wholesale && index < values.size(); ++index) {
      values[index] = memory.read(offset_of(step.span) + index * kWord);
    }
    return values;
  }

  void submit(uint32_t index) {
    const Batch& batch = program_.batches[index];
    const RecordedBatch& recorded = batches_[index];
    const VkCommandBufferSubmitInfo commands{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                             recorded.commands};
    const VkSubmitInfo2 info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO_2,
        .waitSemaphoreInfoCount = static_cast<uint32_t>(recorded.waits.size()),
        .pWaitSemaphoreInfos = recorded.waits.data(),
        .commandBufferInfoCount = 1,
        .pCommandBufferInfos = &commands,
        .signalSemaphoreInfoCount = static_cast<uint32_t>(recorded.signals.size()),
        .pSignalSemaphoreInfos = recorded.signals.data(),
    };
    const VkFence fence = batch.has_fence ? VkFence{recorded.fence} : VK_NULL_HANDLE;
    const std::lock_guard lock(runner_.mutex_);
    VK_CHECK(vkQueueSubmit2(device_.queue(batch.queue), 1, &info, fence));
  }

  void wait(const Step& step) {
    const Fence& fence = batches_[step.batch].fence;
    std::unique_lock queues(runner_.mutex_, std::defer_lock);
    switch (step.wait) {
      case Wait::kFence:
        return fence.wait();
      case Wait::kFencePoll:
        return poll([&] { return vkGetFenceStatus(device_, fence) == VK_SUCCESS; });
      case Wait::kTimeline:
        return timeline_of(step.batch).wait(step.batch + 1);
      case Wait::kTimelinePoll:
        return poll([&] { return timeline_of(step.batch).value() > step.batch; });
      case Wait::kQueueIdle:
        queues.lock();
        return VK_CHECK(vkQueueWaitIdle(device_.queue(program_.batches[step.batch].queue)));
      case Wait::kDeviceIdle:
        queues.lock();
        return VK_CHECK(vkDeviceWaitIdle(device_));
    }
  }

  static void poll(const std::function<bool()>& is_done) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::nanoseconds(kPatienceNs);
    while (!is_done()) {
      if (std::chrono::steady_clock::now() > deadline) {
        throw VulkanError(VK_TIMEOUT, "a poll");
      }
      std::this_thread::yield();
    }
  }

  Runner& runner_;
  const Device& device_;
  const Program& program_;
  std::vector<std::unique_ptr<MappedBuffer>> buffers_;
  std::deque<Buffer> targets_;
  std::deque<Adder> adders_;
  std::map<uint32_t, Timeline> timelines_;  // By queue.
  std::vector<Handle<VkSemaphore>> binary_semaphores_;
  std::deque<RecordedBatch> batches_;
};

std::optional<size_t> Runner::run(const Program& program) {
  Run run(*this, program);
  Model model(program);
  std::optional<size_t> first_wrong;
  for (size_t index = 0; index < program.steps.size(); ++index) {
    const Step& step = program.steps[index];
    const std::launch launch = step.is_on_new_thread ? std::launch::async : std::launch::deferred;
    const Words words = std::async(launch, [&] { return run.take(step); }).get();
    model.take(step);
    if (step.kind == Step::Kind::kRead && !first_wrong && words != model.host_words(step.span)) {
      first_wrong = index;
    }
  }
  return first_wrong;
}

std::shared_ptr<const Adder::Pipeline> Runner::pipeline_for(ShaderRead read) {
  const std::lock_guard lock(mutex_);
  std::shared_ptr<const Adder::Pipeline>& pipeline = pipelines_[read];
  if (!pipeline) {
    pipeline = std::make_shared<const Adder::Pipeline>(device_, read);
  }
  return pipeline;
}

}  // namespace vkstale::test::random
