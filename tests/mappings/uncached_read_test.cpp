// Reads of the device's output from memory without HOST_CACHED, which the default profile's
// coherent type is.
#include <cstring>

#include "tests/mappings/scene.hpp"

namespace vkstale::test {
namespace {

constexpr VkDeviceSize kEnough = 64 << 10;

class UncachedRead : public testing::Test {
 protected:
  explicit UncachedRead(const std::string& options = "checks=all")
      : device({.options = "watch=1 " + options, .layers = false}) {}

  void copy_out(VkDeviceSize size) { std::memcpy(host.data(), results.at(), size); }

  Device device;
  MappedBuffer results{device, 16 * kEnough, MemoryKind::kCoherent};
  std::vector<char> host = std::vector<char>(16 * kEnough);
};

TEST_F(UncachedRead, ACopyOf64KiBIsAWarningThatNamesTheCachedType) {
  fill_on_device(device, results, 7);
  const std::string line = LINE_OF(copy_out(kEnough));
  ASSERT_TRUE(found_only(device, "uncached-read"));
  EXPECT_FALSE(device.findings().at(0).isError);
  EXPECT_TRUE(contains(paragraph_of(device, "Read at"), line));
  EXPECT_TRUE(contains(paragraph_of(device, "Fix"), "on this device, type 1."));
  EXPECT_EQ(host[0], 7);
}

TEST_F(UncachedRead, LoadsThatSpanTwoPagesCountWhole) {
  fill_on_device(device, results, 7);
  for (VkDeviceSize at = 8; at < kEnough + 8; at += 16) {
    using Vector [[gnu::vector_size(16), gnu::aligned(1)]] = uint32_t;
    const Vector words = *reinterpret_cast<const volatile Vector*>(results.at(at));
    ASSERT_EQ(words[0], 7U);
  }
  EXPECT_TRUE(found_only(device, "uncached-read"));
}

TEST_F(UncachedRead, OneByteLessIsNone) {
  fill_on_device(device, results, 7);
  copy_out(kEnough - 1);
  copy_out(kEnough - 1);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(UncachedRead, AComparisonCounts) {
  fill_on_device(device, results, 0);
  EXPECT_EQ(std::memcmp(results.at(), host.data(), 2 * kEnough), 0);
  EXPECT_TRUE(found_only(device, "uncached-read"));
}

TEST_F(UncachedRead, ASystemCallCounts) {
  fill_on_device(device, results, 7);
  EXPECT_EQ(write(scratch_file().get(), results.at(), kEnough), kEnough);
  EXPECT_TRUE(found_only(device, "uncached-read"));
}

TEST_F(UncachedRead, WhatTheDeviceWroteBetweenTwoMapsCounts) {
  results.unmap();
  fill_on_device(device, results, 7);
  results.map();
  copy_out(kEnough);
  EXPECT_TRUE(found_only(device, "uncached-read"));
}

TEST_F(UncachedRead, WhatAShaderWroteBeforeTheFirstMapCounts) {
  const Buffer output(device, kEnough);
  Memory memory(device, kEnough, MemoryKind::kCoherent);
  output.bind(memory);
  const Adder adder(device, results, output);
  Commands commands(device);
  adder.dispatch(commands, {.count = kEnough / 4, .addend = 1}).host_barrier().run();
  std::memcpy(host.data(), memory.map(), kEnough);
  EXPECT_TRUE(found_only(device, "uncached-read"));
}

TEST_F(UncachedRead, WhatAShaderWroteInMappedMemoryCounts) {
  const MappedBuffer input(device, kEnough, MemoryKind::kCoherent);
  const Adder adder(device, input, results);
  Commands commands(device);
  adder.dispatch(commands, {.count = kEnough / 4, .addend = 1}).host_barrier().run();
  copy_out(kEnough);
  EXPECT_TRUE(found_only(device, "uncached-read"));
}

TEST_F(UncachedRead, AWordOfEachPageIsNone) {
  fill_on_device(device, results, 7);
  for (VkDeviceSize at = 0; at < results.size(); at += kPage) {
    EXPECT_EQ(results.read(at), 7U);
  }
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(UncachedRead, ASmallResultInEachFrameIsNone) {
  for (uint32_t frame = 0; frame < 20; ++frame) {
    fill_on_device(device, results, frame);
    copy_out(kPage);
  }
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(UncachedRead, WhatTheHostWroteItselfIsNone) {
  fill_on_device(device, results, 7);
  std::memset(results.at(), 1, results.size());
  copy_out(results.size());
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(UncachedRead, CachedMemoryIsNone) {
  const MappedBuffer cached(device, 2 * kEnough);
  fill_on_device(device, cached, 7);
  cached.invalidate();
  EXPECT_TRUE(all_are(cached.words(), 7));
  EXPECT_TRUE(found_nothing(device));
}

class UncachedReadByDefault : public UncachedRead {
 protected:
  UncachedReadByDefault() : UncachedRead("") {}
};

TEST_F(UncachedReadByDefault, IsNotLookedFor) {
  fill_on_device(device, results, 7);
  copy_out(results.size());
  EXPECT_TRUE(found_nothing(device));
}

class UncachedReadAlone : public UncachedRead {
 protected:
  UncachedReadAlone() : UncachedRead("checks=performance") {}
};

TEST_F(UncachedReadAlone, IsFound) {
  fill_on_device(device, results, 7);
  copy_out(results.size());
  EXPECT_TRUE(found_only(device, "uncached-read"));
}

}  // namespace
}  // namespace vkstale::test
