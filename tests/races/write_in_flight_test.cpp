// The host changes bytes that submitted work has yet to use.
#include <cstring>
#include <thread>

#include "tests/races/scene.hpp"

namespace vkstale::test {
namespace {

class WriteInFlight : public RaceScene {
 protected:
  void race_at(const Memory& memory, VkDeviceSize offset, uint32_t value = 0x07070707) {
    while_in_flight([&] { publish(memory, offset, value); });
  }

  void expect_race_with_shader(const MappedBuffer& source, ShaderRead read) {
    const Adder adder(device, source, result, read);
    adder.dispatch(commands, {.count = 64});
    race_at(source, 128);
    EXPECT_TRUE(found_only(device, "write-in-flight"));
    EXPECT_EQ(result.read(128), 0x07070708U);
  }

  void copy_a_page() { commands.copy(data, result, kPage, kPage); }
};

TEST_P(WriteInFlight, IsFoundInTheSourceOfACopyWhichGetsTheNewBytes) {
  copy_a_page();
  race_at(data, kPage + 8);
  EXPECT_TRUE(found_at("write-in-flight", kPage + 8, 4));
  EXPECT_EQ(result.read(8), 0x07070707U);
}

TEST_P(WriteInFlight, IsFoundInTheLastByteOfACopy) {
  commands.copy(data, result, 101);
  while_in_flight([&] {
    std::memset(data.at(100), 7, 20);
    flush(data);
  });
  EXPECT_TRUE(found_at("write-in-flight", 100, 1));
}

TEST_P(WriteInFlight, IsFoundThoughAnEarlierCopyOfOtherBytesEndsFirst) {
  Commands(device).copy(data, result, kSize).host_barrier().run();
  Frame earlier(device);
  earlier.commands.fill(result, 1, kPage, kAtom).host_barrier();
  copy_a_page();
  earlier.submit();
  race_at(data, kPage + 8);
  EXPECT_TRUE(found_at("write-in-flight", kPage + 8, 4));
}

// A poll runs all work that is 20 ms old, which on a slow machine any work may be.
TEST_P(WriteInFlight, IsFoundAfterAPollForAnEarlierValueOfTheSameTimeline) {
  const Timeline timeline(device);
  Commands earlier(device);
  earlier.barrier();
  commands.copy(data, result, kAtom).host_barrier();
  for (uint32_t frame = 1; frame < 100 && device.findings().empty(); ++frame) {
    const uint64_t first_value = 2 * uint64_t{frame};
    earlier.submit({.signal = timeline, .signal_value = first_value});
    commands.submit({.signal = timeline, .signal_value = first_value + 1});
    while (timeline.value() < first_value) {
    }
    publish(data, 8, frame * 0x01010101);
    timeline.wait(first_value + 1);
  }
  EXPECT_TRUE(found_at("write-in-flight", 8, 4));
}

TEST_P(WriteInFlight, IsFoundAfterAWaitForAnyOfTwoFences) {
  Frame earlier(device);
  earlier.commands.barrier();
  copy_a_page();
  earlier.submit();
  while_in_flight([&] {
    const std::array<VkFence, 2> fences{earlier.fence, fence};
    VK_CHECK(vkWaitForFences(device, fences.size(), fences.data(), VK_FALSE, kPatienceNs));
    publish(data, kPage + 8, 0x07070707);
  });
  EXPECT_TRUE(found_at("write-in-flight", kPage + 8, 4));
}

TEST_P(WriteInFlight, IsFoundInTheDestinationOfAFill) {
  commands.fill(data, 9, kPage, kAtom);
  race_at(data, kPage + 8);
  EXPECT_TRUE(found_at("write-in-flight", kPage + 8, 4));
}

TEST_P(WriteInFlight, IsFoundInTheSourceOfAnImageUpload) {
  const Image image(device);
  commands.copy(data, image);
  race_at(data, 512);
  EXPECT_TRUE(found_at("write-in-flight", 512, 4));
}

TEST_P(WriteInFlight, IsFoundInASecondaryCommandBuffer) {
  Commands secondary(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  commands.execute(secondary.copy(data, result, kAtom));
  race_at(data, 8);
  EXPECT_TRUE(found_at("write-in-flight", 8, 4));
}

TEST_P(WriteInFlight, IsFoundWhenASystemCallWrites) {
  const FileDescriptor file = scratch_file();
  ASSERT_EQ(pwrite(file.get(), "abcd", 4, 0), 4);
  copy_a_page();
  while_in_flight([&] {
    EXPECT_EQ(pread(file.get(), data.at(kPage), 4, 0), 4);
    flush(data);
  });
  EXPECT_TRUE(found_at("write-in-flight", kPage, 4));
}

TEST_P(WriteInFlight, IsFoundThroughAMappingThatCameAndWentMeanwhile) {
  data.unmap();
  copy_a_page();
  while_in_flight([&] {
    data.map();
    publish(data, kPage, 0x07070707);
    data.unmap();
  });
  EXPECT_TRUE(found_at("write-in-flight", kPage, 4));
}

TEST_P(WriteInFlight, IsFoundAfterTheHostHasSignalledTheWorksSemaphore) {
  const Timeline gate(device);
  commands.copy(data, result, kAtom).submit({.wait = gate, .fence = fence});
  publish(data, 0, 0x07070707);
  gate.signal(1);
  publish(data, 8, 0x07070707);
  fence.wait();
  EXPECT_TRUE(found_at("write-in-flight", 8, 4));
}

TEST_P(WriteInFlight, IsFoundAfterAWaitForAnEarlierTimelineValue) {
  const Timeline progress(device);
  Commands second(device);
  second.copy(data, result, kAtom, kAtom, kAtom);
  commands.copy(data, result, kAtom).submit({.signal = progress, .signal_value = 1});
  second.submit({.signal = progress, .signal_value = 2});
  progress.wait(1);
  publish(data, 0, 0x07070707);
  publish(data, kAtom, 0x07070707);
  progress.wait(2);
  EXPECT_TRUE(found_at("write-in-flight", kAtom, 4));
}

// The engine gets blocked work for good when a thread waits for its queue to be idle.
TEST_P(WriteInFlight, IsFoundAgainAfterWorkThatCouldNotBeHeld) {
  const Timeline gate(device);
  Commands blocked(device);
  blocked.fill(data, 9, kPage).host_barrier().submit({.wait = gate});
  std::jthread opener([&] {
    usleep(10'000);
    gate.signal(1);
  });
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  opener.join();
  data.invalidate();
  copy_a_page();
  race_at(data, kPage + 8);
  EXPECT_TRUE(found_at("write-in-flight", kPage + 8, 4));
}

TEST_P(WriteInFlight, IsFoundInAShadersStorageBuffer) {
  expect_race_with_shader(data, ShaderRead::kStorageBuffer);
}

TEST_P(WriteInFlight, IsFoundInAShadersUniformBuffer) {
  expect_race_with_shader(data, ShaderRead::kUniformBuffer);
}

TEST_P(WriteInFlight, IsFoundInAShadersTexelBuffer) {
  expect_race_with_shader(data, ShaderRead::kTexelBuffer);
}

TEST_P(WriteInFlight, IsFoundBehindAShadersDeviceAddress) {
  expect_race_with_shader(make_buffer(kAnyUsage | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT),
                          ShaderRead::kDeviceAddress);
}

TEST_P(WriteInFlight, IsFoundInTheOutputOfAShader) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 64});
  race_at(data, 128);
  EXPECT_TRUE(found_only(device, "write-in-flight"));
}

// With AVX-512, a current lavapipe writes the words of all lanes in one instruction.
TEST_P(WriteInFlight, IsFoundInTheOutputOfTheLastLaneOfAShader) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 64});
  race_at(data, 252);
  EXPECT_TRUE(found_at("write-in-flight", 252, 4));
}

TEST_P(WriteInFlight, IsFoundInTheGroupCountOfAnIndirectShader) {
  const Adder adder(device, result, result);
  data.fill(1, 0, sizeof(VkDispatchIndirectCommand));
  flush(data);
  adder.dispatch_indirect(commands, data);
  race_at(data, 0, 2);
  EXPECT_TRUE(found_only(device, "write-in-flight"));
}

INSTANTIATE_TEST_SUITE_P(Maps, WriteInFlight, testing::ValuesIn(kAllMaps), kByName);

class WriteInFlightOfADraw : public WriteInFlight {
 protected:
  WriteInFlightOfADraw() {
    Canvas::write_triangle(vertices, 7);
    flush(vertices);
  }

  void set_words(const Words& words) const {
    std::memcpy(data.at(), words.data(), words.size() * sizeof(uint32_t));
    flush(data);
  }

  MappedBuffer vertices = make_buffer();
  Image target{device, Canvas::kShape};
  Canvas canvas{device, target};
};

TEST_P(WriteInFlightOfADraw, IsFoundInAVertex) {
  canvas.draw(commands, vertices);
  race_at(vertices, offsetof(Vertex, colour));
  EXPECT_TRUE(found_only(device, "write-in-flight"));
}

TEST_P(WriteInFlightOfADraw, IsFoundInAnIndex) {
  set_words({0, 1, 2});
  canvas.draw_indexed(commands, vertices, data);
  race_at(data, 4, 2);
  EXPECT_TRUE(found_only(device, "write-in-flight"));
}

TEST_P(WriteInFlightOfADraw, IsFoundInIndirectArguments) {
  set_words({3, 1, 0, 0});
  canvas.draw_indirect(commands, vertices, data);
  race_at(data, offsetof(VkDrawIndirectCommand, instanceCount), 2);
  EXPECT_TRUE(found_only(device, "write-in-flight"));
}

INSTANTIATE_TEST_SUITE_P(Maps, WriteInFlightOfADraw, testing::ValuesIn(kAllMaps), kByName);

class OnlyCoherenceChecks : public RaceScene {
 protected:
  OnlyCoherenceChecks() : RaceScene({.options = "checks=coherence", .layers = false}) {}
};

// The race is real, so ThreadSanitizer would name it.
#ifndef __SANITIZE_THREAD__
TEST_P(OnlyCoherenceChecks, NameNoRace) {
  commands.copy(data, result, kAtom);
  while_in_flight([&] { result.words(0, kAtom); });
  Commands(device).fill(result, 7).run();
  EXPECT_EQ(result.read(0), 7U);
  EXPECT_TRUE(found_nothing(device));
}
#endif

// The first poll of work that is held, and this young, never finds it done.
TEST_P(OnlyCoherenceChecks, HoldNothing) {
  const auto is_done_at_first_poll = [&] {
    commands.submit({.fence = fence});
    usleep(2000);
    const bool is_done = vkGetFenceStatus(device, fence) == VK_SUCCESS;
    fence.wait();
    fence.reset();
    return is_done;
  };
  commands.fill(result, 7, 0, kAtom);
  int tries = 0;
  while (tries < 100 && !is_done_at_first_poll()) {
    ++tries;
  }
  EXPECT_LT(tries, 100);
}

INSTANTIATE_TEST_SUITE_P(Maps, OnlyCoherenceChecks, testing::Values(kCoherentMap), kByName);

}  // namespace
}  // namespace vkstale::test
