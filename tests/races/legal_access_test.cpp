// Correct programs that use mapped memory while work is in flight.
#include <cstring>
#include <thread>

#include "tests/races/scene.hpp"

namespace vkstale::test {
namespace {

class LegalAccess : public LegalScene {
 protected:
  using LegalScene::LegalScene;

  // Three frames in flight, each with a slot of `data` and one of `result`. `record` makes a frame
  // put the first word of its slot, plus `addend`, into its result.
  void run_ring(VkDeviceSize slot_size, uint32_t addend,
                const std::function<void(Commands&, uint32_t offset)>& record) {
    std::array frames{Frame(device), Frame(device), Frame(device)};
    for (uint32_t number = 0; number < 4 * frames.size(); ++number) {
      Frame& frame = frames[number % frames.size()];
      const uint32_t offset = number % frames.size() * slot_size;
      if (number < frames.size()) {
        record(frame.commands, offset);
        frame.commands.host_barrier();
      } else {
        frame.finish();
        EXPECT_EQ(result.read(offset), 0x01010101 * (number - frames.size()) + addend);
      }
      data.fill(0x01010101 * number, offset, slot_size);
      flush(data);
      frame.submit();
    }
    VK_CHECK(vkDeviceWaitIdle(device));
  }

  // The C library may load whole vectors, and so more than it was asked for. Held work writes the
  // bytes from `end` on.
  void scan_the_bytes_before(size_t end) const {
    const auto* text = reinterpret_cast<const char*>(data.at());
    const std::string zeros(end, '\0');
    EXPECT_EQ(std::memcmp(text, zeros.data(), end), 0);
    EXPECT_EQ(std::memchr(text, 1, end), nullptr);
    EXPECT_EQ(std::strlen(text + end - 2), 0U);
  }

  void run_ring_of_shaders(ShaderRead read) {
    const Adder adder(device, data, result, read);
    run_ring(12, 1, [&](Commands& frame, uint32_t offset) {
      adder.dispatch(frame, {.count = 3, .source_offset = offset, .destination_offset = offset});
    });
  }
};

TEST_P(LegalAccess, TheBytesOnEachSideOfACopysSourceMayBeWritten) {
  commands.copy(data, result, 3, 101);
  while_in_flight([&] {
    *data.at(100) = *data.at(104) = std::byte{7};
    flush(data);
  });
  EXPECT_EQ(result.read(0), 0U);
}

TEST_P(LegalAccess, TheBytesOnEachSideOfACopysDestinationMayBeRead) {
  commands.copy(result, data, 3, 0, 101);
  while_in_flight([&] {
    EXPECT_EQ(*data.at(100), std::byte{0});
    EXPECT_EQ(*data.at(104), std::byte{0});
    EXPECT_TRUE(all_are(data.words(0, 100), 0));
    EXPECT_TRUE(all_are(data.words(104), 0));
  });
}

TEST_P(LegalAccess, TheCLibraryMayScanTheBytesBeforeTheDestinationOfAFill) {
  commands.fill(data, 7, 12, kAtom);
  while_in_flight([&] { scan_the_bytes_before(12); });
}

TEST_P(LegalAccess, TheCLibraryMayScanTheBytesBeforeTheOutputOfAShader) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 16, .destination_offset = 12});
  while_in_flight([&] { scan_the_bytes_before(12); });
}

TEST_P(LegalAccess, TheBytesBesideACopyThatFollowsAShaderMayBeWritten) {
  const Adder adder(device, result, result);
  adder.dispatch(commands)
      .barrier()
      .copy(data, result, 3, 101)
      .copy(data, result, 2001, kPage + 1, kPage);
  while_in_flight([&] {
    for (const VkDeviceSize offset : {100U, 104U, kPage, kPage + 2002}) {
      *data.at(offset) = std::byte{7};
    }
    flush(data);
  });
}

TEST_P(LegalAccess, TheArgumentsAfterThoseOfAnIndirectShaderMayBeWritten) {
  const Adder adder(device, result, result);
  data.fill(1, 0, sizeof(VkDispatchIndirectCommand));
  flush(data);
  adder.dispatch_indirect(commands, data);
  while_in_flight([&] { publish(data, sizeof(VkDispatchIndirectCommand), 7); });
  EXPECT_EQ(result.read(0), 1U);
}

TEST_P(LegalAccess, TheSourceOfACopyMayBeReadAndGivenTheValueThatItHas) {
  publish(data, 0, 7);
  commands.copy(data, result, kAtom);
  while_in_flight([&] { publish(data, 0, data.read(0)); });
  EXPECT_EQ(result.read(0), 7U);
}

TEST_P(LegalAccess, ARingOfCopiesMayUseItsNextSlot) {
  run_ring(4, 0,
           [&](Commands& frame, uint32_t offset) { frame.copy(data, result, 4, offset, offset); });
}

TEST_P(LegalAccess, ARingOfAShadersStorageMayUseItsNextSlot) {
  run_ring_of_shaders(ShaderRead::kStorageBuffer);
}

TEST_P(LegalAccess, ARingOfAShadersUniformsMayUseItsNextSlot) {
  run_ring_of_shaders(ShaderRead::kUniformBuffer);
}

TEST_P(LegalAccess, ARingOfAShadersTexelsMayUseItsNextSlot) {
  run_ring_of_shaders(ShaderRead::kTexelBuffer);
}

TEST_P(LegalAccess, TheVerticesAndIndicesAfterThoseOfADrawMayBeWritten) {
  const MappedBuffer indices = make_buffer();
  const Image target(device, Canvas::kShape);
  const Canvas canvas(device, target);
  Canvas::write_triangle(data, 7);
  flush(data);
  publish(indices, 4, 1);
  publish(indices, 8, 2);
  canvas.draw_indexed(commands, data, indices).copy(target, result);
  while_in_flight([&] {
    data.fill(0x07070707, 3 * sizeof(Vertex));
    indices.fill(0x07070707, 12);
    flush(data);
    flush(indices);
  });
  EXPECT_EQ(result.read(0), 7U);
}

TEST_P(LegalAccess, WhatOneSubmissionWritesForAShaderInTheNextIsNotTheHostsWrite) {
  const Adder adder(device, data, data);
  Frame next(device);
  adder.dispatch(next.commands.barrier(), {.destination_offset = kPage}).host_barrier();
  adder.dispatch(commands.fill(data, 7).barrier()).submit();
  next.submit();
  next.finish();
  EXPECT_EQ(fetch(data, kPage), 9U);
}

TEST_P(LegalAccess, TheHostMayWriteUntilItSignalsTheSemaphore) {
  const Timeline gate(device);
  commands.copy(data, result, kAtom).host_barrier().submit({.wait = gate, .fence = fence});
  publish(data, 0, 7);
  EXPECT_EQ(result.read(0), 0U);
  gate.signal(1);
  fence.wait();
  EXPECT_EQ(result.read(0), 7U);
}

TEST_P(LegalAccess, TheHostMayWriteAShadersInputWhileEarlierWorkWaitsForItsSignal) {
  const Timeline gate(device);
  const Adder adder(device, data, result);
  Frame next(device);
  adder.dispatch(next.commands.barrier()).host_barrier();
  commands.submit({.wait = gate});
  next.submit();
  publish(data, 0, 7);
  gate.signal(1);
  next.finish();
  EXPECT_EQ(result.read(0), 8U);
}

TEST_P(LegalAccess, SystemCallsMayUseTheBytesBesideThoseOfHeldWork) {
  const FileDescriptor file = scratch_file();
  publish(data, 0, 7);
  commands.fill(data, 9, kAtom, kAtom);
  while_in_flight([&] {
    EXPECT_EQ(write(file.get(), data.at(), kAtom), ssize_t{kAtom});
    EXPECT_EQ(pread(file.get(), data.at(2 * kAtom), kAtom, 0), ssize_t{kAtom});
    flush(data, 2 * kAtom, kAtom);
  });
  EXPECT_EQ(fetch(data, kAtom), 9U);
  EXPECT_EQ(fetch(data, 2 * kAtom), 7U);
}

TEST_P(LegalAccess, SystemCallsMayUseTheBytesBesideTheOutputOfAHeldShader) {
  const FileDescriptor file = scratch_file();
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 16, .destination_offset = kAtom});
  while_in_flight([&] {
    EXPECT_EQ(write(file.get(), data.at(), kAtom), ssize_t{kAtom});
    EXPECT_EQ(pread(file.get(), data.at(2 * kPage), kAtom, 0), ssize_t{kAtom});
    EXPECT_TRUE(all_are(data.words(0, kAtom), 0));
    EXPECT_TRUE(all_are(data.words(2 * kAtom), 0));
  });
  EXPECT_EQ(fetch(data, kAtom), 1U);
}

TEST_P(LegalAccess, TheHostMayWriteAndReadBackTheBytesBesideTheOutputOfAHeldShader) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 16, .destination_offset = kAtom});
  while_in_flight([&] {
    for (const VkDeviceSize offset : {kAtom - 4, 2 * kAtom}) {
      EXPECT_EQ(data.read(offset), 0U);
      publish(data, offset, 7);
      EXPECT_EQ(data.read(offset), 7U);
    }
  });
  EXPECT_EQ(fetch(data, kAtom), 1U);
}

TEST_P(LegalAccess, MemoryThatAHeldShaderDoesNotUseMayBeFreed) {
  std::optional<MappedBuffer> old = make_buffer();
  Adder(device, *old, result, ShaderRead::kUniformBuffer).run();
  const Adder adder(device, data, result);
  adder.dispatch(commands, {.addend = 7});
  while_in_flight([&] { old.reset(); });
  EXPECT_EQ(result.read(0), 7U);
}

INSTANTIATE_TEST_SUITE_P(Maps, LegalAccess,
                         testing::Values(kCoherentMap, kNonCoherentMap, kPlacedCoherentMap),
                         kByName);

class LegalAccessWithOrigins : public LegalAccess {
 protected:
  LegalAccessWithOrigins() : LegalAccess({.options = "origins=1"}) {}
};

TEST_P(LegalAccessWithOrigins, ARingOfAShadersUniformsMayUseItsNextSlot) {
  run_ring_of_shaders(ShaderRead::kUniformBuffer);
}

INSTANTIATE_TEST_SUITE_P(Maps, LegalAccessWithOrigins, testing::ValuesIn(kPlainMaps), kByName);

// The layers take a wait for an event that the host has yet to set for an error.
class HostEvent : public LegalScene {
 protected:
  HostEvent() : LegalScene({.layers = false}) {
    commands.wait_for_host(event).copy(data, result, kAtom);
  }

  Handle<VkEvent> event = create_event(device);
};

TEST_P(HostEvent, LetsTheHostWriteUntilItIsSet) {
  while_in_flight([&] {
    publish(data, 0, 7);
    VK_CHECK(vkSetEvent(device, event));
  });
  EXPECT_EQ(result.read(0), 7U);
}

TEST_P(HostEvent, MayBeSetByAnotherThreadDuringTheWait) {
  commands.host_barrier().submit({.fence = fence});
  const std::jthread producer([&] {
    publish(data, 0, 7);
    VK_CHECK(vkSetEvent(device, event));
  });
  fence.wait();
  EXPECT_EQ(result.read(0), 7U);
}

TEST_P(HostEvent, MayBeSetBeforeTheSubmit) {
  publish(data, 0, 7);
  VK_CHECK(vkSetEvent(device, event));
  commands.host_barrier().run();
  EXPECT_EQ(result.read(0), 7U);
}

INSTANTIATE_TEST_SUITE_P(Maps, HostEvent, testing::ValuesIn(kPlainMaps), kByName);

// The work reads the first word of `data`, and then sets a flag in `data` that the host spins on.
class SpinOnFlag : public LegalScene {
 protected:
  static inline const uint32_t kFlag = 2 * kPage;

  SpinOnFlag() {
    data.write(0, 7);
    commands.copy(data, result, 4).host_barrier().barrier();
  }

  void spin(useconds_t sleep) {
    while_in_flight([&] {
      while (data.read(kFlag) == 0) {
        usleep(sleep);
      }
      EXPECT_EQ(result.read(0), 7U);
      data.write(0, 8);
    });
  }
};

TEST_P(SpinOnFlag, EndsWhenATransferSetsIt) {
  commands.fill(data, 1, kFlag, 4);
  spin(0);
}

TEST_P(SpinOnFlag, EndsWhenATransferSetsItDuringALongSleep) {
  commands.fill(data, 1, kFlag, 4);
  spin(300'000);
}

TEST_P(SpinOnFlag, EndsWhenAShaderSetsIt) {
  const Adder adder(device, data, data);
  adder.dispatch(commands, {.destination_offset = kFlag});
  spin(0);
}

TEST_P(SpinOnFlag, EndsWhenAShaderSetsItDuringALongSleep) {
  const Adder adder(device, data, data);
  adder.dispatch(commands, {.destination_offset = kFlag});
  spin(300'000);
}

// The timer alone would run the work only after the page has had its 2,048 traps, or two seconds.
TEST_P(SpinOnFlag, MayTakeTurnsWithOtherFlagsOfAShader) {
  const Adder adder(device, data, data);
  adder.run({.destination_offset = kPage});  // The engine compiles the shader now.
  adder.dispatch(commands, {.destination_offset = kFlag + 8});
  while_in_flight([&] {
    uint32_t turn = 0;
    for (; data.read(kFlag + turn % 3 * 4) == 0; ++turn) {
      usleep(500);
    }
    EXPECT_LT(turn, 1500U);
  });
}

TEST_P(SpinOnFlag, MayAskTheFenceInEachRoundWhetherTheDeviceIsLost) {
  commands.fill(data, 1, kFlag, 4);
  while_in_flight([&] {
    while (data.read(kFlag) == 0) {
      usleep(30'000);
      ASSERT_GE(vkGetFenceStatus(device, fence), VK_SUCCESS);
    }
  });
}

TEST_P(SpinOnFlag, MayGiveUpAfterOneReadInALaterFrame) {
  commands.fill(data, 1, kFlag, 4);
  spin(0);
  Frame next(device);
  next.commands.fill(data, 2, kFlag, 4).host_barrier();
  next.submit();
  data.read(kFlag);
  next.finish();
}

TEST_P(SpinOnFlag, MaySleepWhileAnotherThreadWaitsForTheFence) {
  commands.fill(data, 1, kFlag, 4).host_barrier().submit({.fence = fence});
  std::jthread waiter;
  while (data.read(kFlag) == 0) {
    if (!waiter.joinable()) {
      waiter = std::jthread([&] { fence.wait(); });
    }
    usleep(30'000);
  }
}

INSTANTIATE_TEST_SUITE_P(Maps, SpinOnFlag, testing::Values(kCoherentMap), kByName);

}  // namespace
}  // namespace vkstale::test
