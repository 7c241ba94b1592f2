// Pointers that outlive their mapping or their memory.
#include <cstring>
#include <thread>

#include "tests/mappings/scene.hpp"

namespace vkstale::test {
namespace {

using Lifetimes = MappingScene;

TEST_P(Lifetimes, AWriteAfterTheUnmapNamesTheWriteTheMapAndTheUnmap) {
  Memory memory = allocate(kPage);
  std::byte* kept = nullptr;
  const std::string map = LINE_OF(kept = memory.map());
  const std::string unmap = LINE_OF(memory.unmap());
  const std::string write = LINE_OF(poke(kept + 8));
  ASSERT_TRUE(found_only(device, "use-after-unmap"));
  EXPECT_EQ(device.findings().at(0).offset, 8U);
  EXPECT_TRUE(contains(under("Written at"), write));
  EXPECT_TRUE(contains(under("Mapped at"), map));
  EXPECT_TRUE(contains(under("Unmapped at"), unmap));
}

TEST_P(Lifetimes, ThePointerOfAnEarlierMapIsWrongWhileALaterOneLasts) {
  Memory memory = allocate(kPage);
  const std::byte* kept = memory.map();
  memory.unmap();
  EXPECT_NE(memory.map(), kept);
  peek(kept);
  EXPECT_TRUE(found_only(device, "use-after-unmap"));
}

TEST_P(Lifetimes, AfterAnUnmapTheProgramGoesOnWithTheRealBytes) {
  Memory memory = allocate(kPage);
  std::byte* kept = memory.map();
  poke(kept, 7);
  memory.unmap();
  EXPECT_EQ(peek(kept), 7);
  poke(kept + 1, 8);
  EXPECT_EQ(peek(memory.map() + 1), 8);
}

TEST_P(Lifetimes, ManyDanglingPointersIntoOneAllocationAllGoOn) {
  Memory memory = allocate(4 * kPage);
  std::vector<std::byte*> kept;
  for (int map = 0; map < 10; ++map) {
    kept.push_back(memory.map());
    memory.unmap();
  }
  poke(kept[0], 7);
  for (size_t index = 1; index < kept.size(); ++index) {
    std::memcpy(kept[index] + 2 * kPage, kept[index - 1], 2 * kPage);
  }
  EXPECT_EQ(peek(memory.map() + 2 * kPage), 7);
}

TEST_P(Lifetimes, AWriteAfterTheFreeNamesTheFreeAndChangesNoNewMemory) {
  std::optional<MappedBuffer> buffer = make_buffer(kPage);
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{*buffer}, "old vertices");
  std::byte* kept = buffer->at();
  const std::string free = LINE_OF(buffer.reset());
  const MappedBuffer replacement = make_buffer(kPage);
  replacement.fill(5);
  const std::string write = LINE_OF(poke(kept));
  ASSERT_TRUE(found_only(device, "use-after-free"));
  EXPECT_TRUE(contains(under("Written at"), write));
  EXPECT_TRUE(contains(under("Freed at"), free));
  EXPECT_TRUE(contains(under("Location"), "old vertices"));
  EXPECT_TRUE(all_are(replacement.words(), 5));
}

TEST_P(Lifetimes, AUseAfterTheFreeNamesTheMemoryAndTheBufferThatItLastHeld) {
  std::optional<Memory> memory = allocate(kPage);
  std::optional<Buffer> buffer;
  const std::string creation = LINE_OF(buffer.emplace(device, *memory, 0, kPage));
  device.set_name(VK_OBJECT_TYPE_DEVICE_MEMORY, VkDeviceMemory{*memory}, "upload heap");
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{*buffer}, "vertices");
  const std::byte* kept = memory->map();
  buffer.reset();
  memory.reset();
  peek(kept);
  EXPECT_TRUE(contains(under("Location"), "upload heap"));
  EXPECT_TRUE(contains(under("Location"), "vertices"));
  EXPECT_TRUE(contains(under("Created at"), creation));
}

TEST_P(Lifetimes, APointerThatWasUnmappedAndThenFreedIsAUseAfterFree) {
  std::optional<Memory> memory = allocate(kPage);
  const std::byte* kept = memory->map();
  const std::string unmap = LINE_OF(memory->unmap());
  memory.reset();
  peek(kept);
  ASSERT_TRUE(found_only(device, "use-after-free"));
  EXPECT_TRUE(contains(under("Unmapped at"), unmap));
}

TEST_P(Lifetimes, APointerThatWentOnAfterItsUnmapEndsWithTheFree) {
  std::optional<Memory> memory = allocate(kPage);
  std::byte* kept = memory->map();
  memory->unmap();
  poke(kept);
  memory.reset();
  Memory replacement = allocate(kPage);
  poke(kept, 9);
  EXPECT_STREQ(device.findings().back().name, "use-after-free");
  EXPECT_EQ(peek(replacement.map()), 0);
}

TEST_P(Lifetimes, APointerIsStillKnownThousandsOfMapsLater) {
  const std::byte* kept = allocate(kPage).map();
  Memory other = allocate(kPage);
  for (int map = 0; map < 3000; ++map) {
    other.map();
    other.unmap();
  }
  peek(kept);
  EXPECT_TRUE(found_only(device, "use-after-free"));
}

TEST_P(Lifetimes, APointerMayOutliveItsDevice) {
  // In a process of its own, since each prints a finding only once.
  const auto outlive = [&] {
    const std::byte* kept = Memory(Device(config_with("")), kPage, GetParam().memory).map();
    _exit(peek(kept));
  };
  EXPECT_EXIT(outlive(), testing::ExitedWithCode(0), "use-after-free");
}

TEST_P(Lifetimes, AnotherThreadsAccessIsFound) {
  std::byte* kept = allocate(kPage).map();
  std::thread([&] { poke(kept); }).join();
  EXPECT_TRUE(found_only(device, "use-after-free"));
}

TEST_P(Lifetimes, ASystemCallOnFreedMemoryIsFoundAndSucceeds) {
  const std::byte* kept = allocate(2 * kPage).map();
  ssize_t written = 0;
  const std::string line = LINE_OF(written = write(scratch_file().get(), kept, 2 * kPage));
  EXPECT_EQ(written, 2 * kPage);
  ASSERT_TRUE(found_only(device, "use-after-free"));
  EXPECT_TRUE(contains(under("Read at"), line));
}

TEST_P(Lifetimes, AWriteJustBeforeTheUnmapReachesTheChecksOfAShader) {
  MappedBuffer input = make_buffer(64 * kPage);
  const MappedBuffer output(device, kPage, MemoryKind::kCoherent);
  const Adder adder(device, input, output);
  Frame frame(device);
  adder.dispatch(frame.commands).host_barrier();
  frame.submit();
  input.write(0, 7);
  input.unmap();
  frame.finish();
  const bool is_coherent = GetParam().memory == MemoryKind::kCoherent;
  EXPECT_TRUE(*GetParam().options != '\0'
                  ? found_nothing(device)
                  : found_only(device, is_coherent ? "write-in-flight" : "missing-flush"));
}

INSTANTIATE_TEST_SUITE_P(, Lifetimes, testing::ValuesIn(kMappingKinds), kByName);

class PlacedAndWatched : public Innocent {
 protected:
  PlacedAndWatched() : Innocent(with_placed_maps({.layers = false})) {}

  Memory memory{device, kPage};
};

TEST_F(PlacedAndWatched, NothingIsPutBesideTheMapOrKeptAfterIt) {
  const Pages own(3 * kPage);
  poke(memory.map_at(own.at(kPage)));
  own.word(kPage - 4) = 1;
  own.word(2 * kPage) = 1;
  memory.unmap_and_reserve();
  EXPECT_EQ(permissions_at(own.at(kPage)), "---p");
  memory.map_at(own.at(kPage));
  memory.unmap();
  EXPECT_EQ(permissions_at(own.at(kPage)), "");
  ASSERT_EQ(mmap(own.at(kPage), kPage, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE,
                 -1, 0),
            own.at(kPage));
}

TEST_F(PlacedAndWatched, TheAddressesOfAPlainMapMayBeReservedAndAreThenTheProgramsOwn) {
  std::byte* address = memory.map();
  memory.unmap_and_reserve();
  EXPECT_EQ(permissions_at(address), "---p");
  EXPECT_EQ(permissions_at(address + kPage), "");
  poke(memory.map_at(address));
  memory.unmap();
}

TEST_F(PlacedAndWatched, AMapMayBePlacedWhereAPlainOneHasEnded) {
  std::byte* address = memory.map();
  memory.unmap();
  EXPECT_EQ(memory.map_at(address), address);
  poke(address);
}

}  // namespace
}  // namespace vkstale::test
