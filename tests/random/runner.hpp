// Runs programs on a real device.
#pragma once

#include <map>
#include <mutex>

#include "tests/random/program.hpp"

namespace vkstale::test::random {

// Several threads may run a program each, if none of the programs has blocked work.
class Runner {
 public:
  Runner(std::shared_ptr<Instance> instance, const Config& config)
      : device_(std::move(instance), config) {}

  const Device& device() const { return device_; }

  // Gives the first step that read other words than the model says, if there is one.
  std::optional<size_t> run(const Program& program);

 private:
  class Run;

  std::shared_ptr<const Adder::Pipeline> pipeline_for(ShaderRead read);

  Device device_;
  std::mutex mutex_;  // For the queues, and the pipelines.
  std::map<ShaderRead, std::shared_ptr<const Adder::Pipeline>> pipelines_;
};

}  // namespace vkstale::test::random
