// What the report of a race says.
#include <deque>
#include <set>

#include "tests/races/scene.hpp"
#include "tests/support/report_text.hpp"

namespace vkstale::test {
namespace {

class RaceReport : public RaceScene {
 protected:
  explicit RaceReport(const char* options = "") : RaceScene({.options = options, .layers = false}) {
    device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{data}, "uniforms");
    device.set_name(VK_OBJECT_TYPE_FENCE, VkFence{fence}, "this frame");
  }

  std::string under(const std::string& heading) const { return paragraph_of(device, heading); }

  // Runs `commands` with a racing write, and gives the write's line.
  std::string race(uint32_t value) {
    commands.submit({.fence = fence});
    std::string line = LINE_OF(publish(data, 8, value));
    fence.wait();
    fence.reset();
    return line;
  }
};

TEST_P(RaceReport, NamesTheBytesTheBufferAndTheSubmit) {
  const std::string line = LINE_OF(commands.copy(data, result, kAtom).submit({.fence = fence}));
  publish(data, 8, 0x07070707);
  fence.wait();
  EXPECT_TRUE(contains(under("Location"), "bytes 8..12 of"));
  EXPECT_TRUE(contains(under("Location"), "buffer \"uniforms\""));
  EXPECT_TRUE(contains(under("Submitted at"), line));
  EXPECT_TRUE(contains(under("Near miss"), "had not waited for anything"));
  EXPECT_TRUE(contains(under("Fix"), "wait for fence \"this frame\""));
}

TEST_P(RaceReport, NamesTheFenceThatWasWaitedForAndTheOneThatWasNeeded) {
  Frame earlier(device);
  device.set_name(VK_OBJECT_TYPE_FENCE, VkFence{earlier.fence}, "last frame");
  earlier.submit();
  commands.copy(data, result, kAtom);
  while_in_flight([&] {
    earlier.fence.wait();
    publish(data, 8, 7);
  });
  EXPECT_TRUE(contains(under("Near miss"),
                       "waited for fence \"last frame\". This work signals fence \"this frame\"."));
}

// The engine gives the handles of old fences to new ones.
TEST_P(RaceReport, DoesNotNameAFenceAfterOneThatIsGone) {
  std::deque<Fence> fences;
  std::set<VkFence> gone;
  while (fences.size() < 1000) {
    gone.insert(fences.emplace_back(device));
    device.set_name(VK_OBJECT_TYPE_FENCE, VkFence{fences.back()}, "gone");
  }
  fences.clear();
  while (!gone.contains(fences.emplace_back(device)) && fences.size() < gone.size()) {
  }
  const Fence& nameless = fences.back();
  commands.copy(data, result, kAtom).submit({.fence = nameless});
  publish(data, 8, 7);
  nameless.wait();
  EXPECT_TRUE(contains(under("Fix"), "wait for fence 0x"));
}

TEST_P(RaceReport, NamesTheTimelineValueThatWasNeeded) {
  const Timeline progress(device);
  device.set_name(VK_OBJECT_TYPE_SEMAPHORE, VkSemaphore{progress}, "frames");
  commands.copy(data, result, kAtom).submit({.signal = progress, .signal_value = 5});
  publish(data, 8, 7);
  progress.wait(5);
  EXPECT_TRUE(contains(under("Fix"), "wait for value 5 of semaphore \"frames\""));
}

TEST_P(RaceReport, NamesTheLineOfAWriteOnceTheRaceRepeats) {
  commands.copy(data, result, kAtom);
  race(1);
  EXPECT_TRUE(contains(under("Fix"), "origins=1"));
  const std::string line = race(2);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_P(RaceReport, NamesTheLineOfAWriteOnceTheRaceRepeatsInAnotherBufferOfTheSamePool) {
  std::string line;
  for (uint32_t frame = 1; frame <= 2; ++frame) {
    const MappedBuffer staging = make_buffer();
    Commands upload(device);
    upload.copy(staging, result, kAtom).submit();
    line = LINE_OF(publish(staging, 8, frame));
    VK_CHECK(vkQueueWaitIdle(device.queue()));
  }
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_P(RaceReport, NamesTheLineOfAWriteOnceTheRaceWithAShaderRepeats) {
  const Adder adder(device, data, result, ShaderRead::kUniformBuffer);
  adder.dispatch(commands, {.count = 64});
  race(1);
  const std::string line = race(2);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_P(RaceReport, LeavesNoPageGuardedOnceTheShaderHasFinished) {
  const Adder adder(device, data, result);
  adder.dispatch(commands, {.count = 64}).host_barrier();
  race(1);
  race(2);
  EXPECT_EQ(permissions_at(data.at(kPage)), "rw-s");
  EXPECT_EQ(permissions_at(result.at(kPage)), "rw-s");
}

TEST_P(RaceReport, NamesTheLinesOfAReadAndOfItsSubmit) {
  const std::string submit = LINE_OF(commands.fill(data, 7).submit({.fence = fence}));
  const std::string read = LINE_OF(data.words());
  fence.wait();
  EXPECT_TRUE(contains(under("Read at"), read));
  EXPECT_TRUE(contains(under("Submitted at"), submit));
}

TEST_P(RaceReport, NamesTheLineOfAFreeAndTheBufferThatWentJustBefore) {
  const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, kSize,
                                  device.memory_type(GetParam().memory)};
  VkDeviceMemory memory = VK_NULL_HANDLE;
  VK_CHECK(vkAllocateMemory(device, &info, nullptr, &memory));
  {
    const Buffer staging(device, memory, 0, kSize);
    device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{staging}, "staging");
    commands.copy(staging, result, kAtom).submit({.fence = fence});
  }
  const std::string line = LINE_OF(vkFreeMemory(device, memory, nullptr));
  fence.wait();
  EXPECT_TRUE(contains(under("vkFreeMemory called at"), line));
  EXPECT_TRUE(contains(under("Location"), "buffer \"staging\""));
}

INSTANTIATE_TEST_SUITE_P(Maps, RaceReport, testing::ValuesIn(kPlainMaps), kByName);

class ReportWithOrigins : public RaceReport {
 protected:
  ReportWithOrigins() : RaceReport("origins=1") {}
};

TEST_P(ReportWithOrigins, NamesTheLineOfTheFirstRacingWrite) {
  commands.copy(data, result, kAtom);
  const std::string line = race(1);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_P(ReportWithOrigins, NamesTheLineOfTheFirstReadThatRacesWithAShader) {
  const Adder adder(device, result, data);
  adder.dispatch(commands);
  std::string line;
  while_in_flight([&] { line = LINE_OF(data.read(0)); });
  EXPECT_TRUE(contains(under("Read at"), line));
}

INSTANTIATE_TEST_SUITE_P(Maps, ReportWithOrigins, testing::ValuesIn(kAllMaps), kByName);

using MissingFlushReport = RaceReport;

TEST_P(MissingFlushReport, BlamesTheSubmitOfTheShaderThatReadAndNotTheLatest) {
  const Adder adder(device, data, result);
  Frame later(device);
  adder.dispatch(later.commands, {.source_offset = kPage, .destination_offset = kPage});
  data.write(0, 7);
  const std::string line = LINE_OF(adder.dispatch(commands).submit());
  later.submit();
  later.finish();
  EXPECT_TRUE(found_only(device, "missing-flush"));
  EXPECT_TRUE(contains(under("Submitted at"), line));
}

INSTANTIATE_TEST_SUITE_P(Maps, MissingFlushReport, testing::Values(kNonCoherentMap), kByName);

}  // namespace
}  // namespace vkstale::test
