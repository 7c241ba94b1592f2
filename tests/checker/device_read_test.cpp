// missing-flush: each way in which the device can read an atom that the host has not flushed.
#include <cstring>

#include "tests/checker/watched.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

constexpr VkDeviceSize kRead = 4 * kAtom;

// Makes the device read within the first kRead bytes of `source`, which start with `content`.
struct Way {
  const char* name;
  Words content;
  void (*read)(const Device&, const MappedBuffer& source, const MappedBuffer& result);
  VkBufferUsageFlags usage = kAnyUsage;
};

template <ShaderRead How>
void read_in_a_shader(const Device& device, const MappedBuffer& source,
                      const MappedBuffer& result) {
  Adder(device, source, result, How).run({.count = kRead / 4});
}

// `record` draws, with the help of a triangle in coherent memory.
void draw(const Device& device, const MappedBuffer& triangle,
          const std::function<void(const Canvas&, Commands&)>& record) {
  Canvas::write_triangle(triangle, 7);
  const Image target(device, Canvas::kShape);
  const Canvas canvas(device, target);
  Commands commands(device);
  record(canvas, commands);
  commands.run();
}

const Way kWays[] = {
    {"Copy",
     {7},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer& result) {
       Commands(device).copy(source, result, kRead).run();
     }},
    {"Copy2",
     {7},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer& result) {
       const VkBufferCopy2 region{.sType = VK_STRUCTURE_TYPE_BUFFER_COPY_2, .size = kRead};
       const VkCopyBufferInfo2 info{
           VK_STRUCTURE_TYPE_COPY_BUFFER_INFO_2, nullptr, source, result, 1, &region};
       Commands commands(device);
       vkCmdCopyBuffer2(commands, &info);
       commands.run();
     }},
    {"CopyInASecondaryCommandBuffer",
     {7},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer& result) {
       Commands secondary(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
       Commands(device).execute(secondary.copy(source, result, kRead)).run();
     }},
    {"CopyToAnImage",
     {7},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer&) {
       const Image image(device, {.side = 8});
       Commands(device).copy(source, image).run();
     }},
    {"ShaderStorageBuffer", {7}, read_in_a_shader<ShaderRead::kStorageBuffer>},
    {"ShaderUniformBuffer", {7}, read_in_a_shader<ShaderRead::kUniformBuffer>},
    {"ShaderTexelBuffer", {7}, read_in_a_shader<ShaderRead::kTexelBuffer>},
    {"ShaderDeviceAddress",
     {7},
     read_in_a_shader<ShaderRead::kDeviceAddress>,
     VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT},
    {"ShaderDispatchedIndirectly",
     {1, 1, 1},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer& result) {
       const Adder adder(device, result, result);
       Commands commands(device);
       adder.dispatch_indirect(commands, source).run();
     }},
    {"DrawsVertices",
     {0, 0, 7},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer& result) {
       draw(device, result, [&](auto& canvas, auto& commands) { canvas.draw(commands, source); });
     }},
    {"DrawsIndices",
     {0, 1, 2},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer& result) {
       draw(device, result,
            [&](auto& canvas, auto& commands) { canvas.draw_indexed(commands, result, source); });
     }},
    {"DrawsIndirectArguments",
     {3, 1, 0, 0},
     [](const Device& device, const MappedBuffer& source, const MappedBuffer& result) {
       draw(device, result,
            [&](auto& canvas, auto& commands) { canvas.draw_indirect(commands, result, source); });
     }},
};

class DeviceRead : public Watched, public testing::WithParamInterface<Way> {
 protected:
  DeviceRead() {
    std::memcpy(source.at(), GetParam().content.data(), 4 * GetParam().content.size());
  }

  void read() const { GetParam().read(device, source, result); }

  MappedBuffer source{device, kPage, MemoryKind::kNonCoherent, GetParam().usage};
};

TEST_P(DeviceRead, OfAnUnflushedAtomIsAMissingFlush) {
  read();
  ASSERT_TRUE(found_only(device, "missing-flush"));
  EXPECT_LT(finding().offset, kAtom);
}

TEST_P(DeviceRead, OfAFlushedAtomIsFineThoughTheRestOfItsPageIsNot) {
  source.flush();
  source.fill(9, kRead);
  read();
  EXPECT_TRUE(found_nothing(device));
}

INSTANTIATE_TEST_SUITE_P(, DeviceRead, testing::ValuesIn(kWays), kByName);

class MissingFlush : public Watched {
 protected:
  static inline const uint32_t kForgotten = kPage + 37 * kAtom;

  using Watched::Watched;

  void flush_all_but_one_atom() const {
    buffer.fill(7);
    buffer.flush(0, kForgotten);
    buffer.flush(kForgotten + kAtom);
  }

  void expect_that_atom_named() const {
    ASSERT_TRUE(found_only(device, "missing-flush"));
    EXPECT_GE(finding().offset, kForgotten);
    EXPECT_LE(finding().offset + finding().size, kForgotten + kAtom);
  }
};

TEST_F(MissingFlush, OfOneAtomAmongFlushedOnesIsFoundInACopy) {
  flush_all_but_one_atom();
  Commands(device).copy(buffer, result, kSize).run();
  expect_that_atom_named();
}

TEST_F(MissingFlush, OfOneAtomAmongFlushedOnesIsFoundInAShader) {
  flush_all_but_one_atom();
  Adder(device, buffer, result).run({.count = kPage / 4, .source_offset = kPage});
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundInAShaderThatReadsAndWritesTheSameWord) {
  flush_all_but_one_atom();
  Adder(device, buffer, buffer)
      .run({.source_offset = kForgotten, .destination_offset = kForgotten});
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundInAShaderAfterAnEarlierOneLeftThePageAlone) {
  flush_all_but_one_atom();
  const Adder adder(device, buffer, result);
  adder.run({.source_offset = kPage});
  ASSERT_TRUE(found_nothing(device));
  adder.run({.source_offset = kForgotten});
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundInAShaderAfterTheDeviceHasWrittenMuchOfThePage) {
  flush_all_but_one_atom();
  const Adder filler(device, result, buffer);
  const Adder adder(device, buffer, result);
  Commands commands(device);
  commands.fill(buffer, 8, kPage, kForgotten - kPage).barrier();
  filler.dispatch(commands, {.count = 200, .destination_offset = kPage}).barrier();
  adder.dispatch(commands, {.source_offset = kForgotten}).run();
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundInAShaderThatWaitedForASemaphore) {
  const Timeline gate(device);
  const Adder adder(device, buffer, result);
  Commands commands(device);
  adder.dispatch(commands, {.source_offset = kForgotten}).submit({.wait = gate});
  flush_all_but_one_atom();
  gate.signal(1);
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  expect_that_atom_named();
}

TEST_F(MissingFlush, CountsFromTheMemoryObjectAndNotFromTheBuffer) {
  flush_all_but_one_atom();
  const Buffer part(device, buffer, kPage, kPage);
  Commands(device).copy(part, result, 4, kForgotten - kPage).run();
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundWhenACommandBufferIsSubmittedAgain) {
  Commands commands(device);
  commands.copy(buffer, result, kSize).run();
  flush_all_but_one_atom();
  commands.run();
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundByQueueSubmit2) {
  flush_all_but_one_atom();
  Commands commands(device);
  const VkCommandBufferSubmitInfo work{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                       commands.copy(buffer, result, kSize).end()};
  const VkSubmitInfo2 submit{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO_2,
                             .commandBufferInfoCount = 1,
                             .pCommandBufferInfos = &work};
  VK_CHECK(vkQueueSubmit2(device.queue(), 1, &submit, VK_NULL_HANDLE));
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundWhenTheHostSignalsTheAwaitedSemaphore) {
  const Timeline gate(device);
  Commands commands(device);
  commands.copy(buffer, result, kSize).submit({.wait = gate});
  flush_all_but_one_atom();
  EXPECT_TRUE(found_nothing(device));
  gate.signal(1);
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  expect_that_atom_named();
}

TEST_F(MissingFlush, IsFoundInWorkThatWaitsForOtherWork) {
  const Timeline between(device);
  flush_all_but_one_atom();
  Commands first(device);
  Commands second(device);
  first.submit({.signal = between});
  second.copy(buffer, result, kSize).submit({.wait = between});
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  expect_that_atom_named();
}

// The layers want an event to be set before the submit, which the specification does not.
class MissingFlushWithoutLayers : public MissingFlush {
 protected:
  MissingFlushWithoutLayers() : MissingFlush({.layers = false}) {}
};

TEST_F(MissingFlushWithoutLayers, IsFoundWhenTheHostSetsTheAwaitedEvent) {
  const Handle<VkEvent> gate = create_event(device);
  Commands commands(device);
  commands.wait_for_host(gate).copy(buffer, result, kSize).submit();
  flush_all_but_one_atom();
  EXPECT_TRUE(found_nothing(device));
  VK_CHECK(vkSetEvent(device, gate));
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  expect_that_atom_named();
}

TEST_F(MissingFlushWithoutLayers, IsFoundInACopyBeforeTheAwaitedEventThoughAFlushFollows) {
  const Handle<VkEvent> gate = create_event(device);
  flush_all_but_one_atom();
  Commands commands(device);
  commands.copy(buffer, result, kSize).wait_for_host(gate).submit();
  buffer.flush();
  VK_CHECK(vkSetEvent(device, gate));
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  expect_that_atom_named();
}

class UnflushedImage : public Watched {
 protected:
  UnflushedImage() {
    image.memory().map();
    image.memory().write(image.offset_of(5, 9), 7);
  }

  Image image{device, {.tiling = VK_IMAGE_TILING_LINEAR}, MemoryKind::kNonCoherent};
};

TEST_F(UnflushedImage, IsFoundInACopyToABuffer) {
  Commands(device).copy(image, result).run();
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST_F(UnflushedImage, IsFoundInACopyToAnImage) {
  const Image other(device);
  const VkImageSubresourceLayers layer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
  const VkImageCopy region{layer, {0, 8, 0}, layer, {}, {16, 2, 1}};
  Commands commands(device);
  vkCmdCopyImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, other, VK_IMAGE_LAYOUT_GENERAL, 1,
                 &region);
  commands.run();
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST_F(UnflushedImage, IsFineWhileOnlyItsOtherRowsAreCopied) {
  const VkBufferImageCopy above{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                .imageExtent = {16, 9, 1}};
  Commands commands(device);
  vkCmdCopyImageToBuffer(commands, image, VK_IMAGE_LAYOUT_GENERAL, result, 1, &above);
  commands.run();
  EXPECT_TRUE(found_nothing(device));
}

void fetch_every_texel(const Device& device, VkBuffer result,
                       const std::function<void(Image&)>& write) {
  Image image(device, {.tiling = VK_IMAGE_TILING_LINEAR, .usage = VK_IMAGE_USAGE_SAMPLED_BIT},
              MemoryKind::kNonCoherent);
  image.memory().map();
  write(image);
  Adder(device, image, result).run({.count = image.side() * image.side()});
}

TEST_F(MissingFlush, OfAWholeImageIsFoundInAShader) {
  fetch_every_texel(device, result, [](Image& image) { image.memory().fill(7); });
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST_F(MissingFlush, OfAnImageIsFoundInAShader) {
  fetch_every_texel(device, result,
                    [](Image& image) { image.memory().write(image.offset_of(5, 9), 7); });
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

TEST(PlacedWrite, ThatIsNotFlushedIsAMissingFlush) {
  const Device device(with_placed_maps({.options = "watch=1"}));
  const Pages pages(kPage);
  MappedBuffer buffer(device, kPage);
  buffer.unmap();
  buffer.map_at(pages.at());
  buffer.write(0, 7);
  buffer.unmap_and_reserve();
  EXPECT_EQ(seen_by_device(device, buffer, 0), 0U);
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

}  // namespace
}  // namespace vkstale::test
