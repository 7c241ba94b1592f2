// Commands that would reach outside a resource. The layers are off: each of these is invalid.
#include <string>

#include "tests/builtin/texture.hpp"
#include "tests/support/fixture.hpp"

namespace vkstale::test {
namespace {

constexpr VkDeviceSize kSize = 1024;
constexpr uint32_t kUntouched = 0x600D600D;
constexpr VkExtent3D kTexel = {1, 1, 1};

// Two buffers with room around them in one allocation, so that a stray write would show.
struct Scene {
  Scene() {
    memory.map();
    memory.fill(kUntouched);
    memory.fill(1, kSize, kSize);
  }

  Device device{{.options = "engine=builtin", .layers = false}};
  Memory memory{device, 5 * kSize, MemoryKind::kCoherent};
  Buffer source{device, memory, kSize, kSize};
  Buffer target{device, memory, 3 * kSize, kSize};
  Buffer unbound{device, kSize};
  Texture flat{device, {.levels = 2, .layers = 2}};
  Texture other{device, {.levels = 2, .layers = 2}};
  Texture deep{device, {.type = VK_IMAGE_TYPE_3D, .extent = {8, 8, 4}}};
  Texture narrow{device, {.format = VK_FORMAT_R8_UNORM}};
  Handle<VkImage> unbound_image =
      create(device, TextureShape().create_info(), vkCreateImage, vkDestroyImage);
  Handle<VkQueryPool> queries = create_timestamp_pool(device, 2);
};

struct BadCommand {
  // Without "VUID-". It names the API generation too.
  std::string vuid;
  std::function<void(const Scene&, const Copier&)> record;
};

void PrintTo(const BadCommand& command, std::ostream* out) {
  *out << command.vuid;
}

BadCommand copying(std::string vuid, VkBufferCopy region) {
  return {std::move(vuid),
          [=](const Scene& s, const Copier& c) { c.copy(s.source, s.target, {region}); }};
}

BadCommand uploading(std::string vuid, VkBufferImageCopy region) {
  return {std::move(vuid),
          [=](const Scene& s, const Copier& c) { c.copy(s.source, s.flat, {region}); }};
}

BadCommand downloading(std::string vuid, VkBufferImageCopy region) {
  return {std::move(vuid),
          [=](const Scene& s, const Copier& c) { c.copy(s.flat, s.target, {region}); }};
}

BadCommand copying_to(Texture Scene::*target, std::string vuid, VkImageCopy region) {
  return {std::move(vuid),
          [=](const Scene& s, const Copier& c) { c.copy(s.flat, s.*target, {region}); }};
}

BadCommand filling(std::string vuid, VkDeviceSize offset, VkDeviceSize size) {
  return {std::move(vuid), [=](const Scene& s, const Copier& c) {
            vkCmdFillBuffer(c.commands, s.target, offset, size, 0);
          }};
}

std::vector<BadCommand> bad_commands() {
  return {
      copying("vkCmdCopyBuffer-srcOffset-00113", {kSize, 0, 1}),
      copying("vkCmdCopyBuffer-dstOffset-00114", {0, UINT64_MAX - 3, 8}),
      copying("vkCmdCopyBuffer-size-00115", {8, 8, UINT64_MAX - 3}),
      copying("VkCopyBufferInfo2-size-00116", {0, 1, kSize}),
      filling("vkCmdFillBuffer-dstOffset-00024", kSize + 4, VK_WHOLE_SIZE),
      filling("vkCmdFillBuffer-size-00027", 4, kSize),

      uploading("vkCmdCopyBufferToImage-pRegions-00171",
                {kSize - 4, 0, 0, colour(), {}, {2, 1, 1}}),
      uploading("vkCmdCopyBufferToImage-imageSubresource-07967", {0, 0, 0, colour(2), {}, kTexel}),
      uploading("vkCmdCopyBufferToImage-imageSubresource-07968",
                {0, 0, 0, colour(0, 1, 2), {}, kTexel}),
      uploading("vkCmdCopyBufferToImage-imageSubresource-07971",
                {0, 0, 0, colour(), {-1, 0, 0}, kTexel}),
      uploading("VkCopyBufferToImageInfo2-pRegions-06224", {0, 0, 0, colour(1), {0, 4, 0}, kTexel}),
      uploading("VkCopyBufferToImageInfo2-imageOffset-09104", {0, 0, 0, colour(), {}, {1, 1, 2}}),
      // The pitch from one layer to the next is 2^64, which wraps to 0.
      downloading("vkCmdCopyImageToBuffer-pRegions-00183",
                  {0, 1U << 31, 1U << 31, colour(0, 0, 2), {}, kTexel}),
      downloading("VkCopyImageToBufferInfo2-imageOffset-00197",
                  {0, 0, 0, colour(), {2, 0, 0}, {UINT32_MAX, 1, 1}}),

      copying_to(&Scene::other, "vkCmdCopyImage-srcOffset-00144",
                 {colour(), {8, 0, 0}, colour(), {}, kTexel}),
      copying_to(&Scene::other, "vkCmdCopyImage-dstOffset-00151",
                 {colour(), {}, colour(1), {}, {1, 5, 1}}),
      copying_to(&Scene::other, "vkCmdCopyImage-srcImage-08793",
                 {colour(0, 0, 2), {}, colour(0, 1), {}, kTexel}),
      copying_to(&Scene::narrow, "vkCmdCopyImage-srcImage-01548",
                 {colour(), {}, colour(), {}, {8, 8, 1}}),
      copying_to(&Scene::deep, "VkCopyImageInfo2-srcImage-01791",
                 {colour(0, 0, 2), {}, colour(), {0, 0, 3}, kTexel}),
      copying_to(&Scene::deep, "VkCopyImageInfo2-dstOffset-00153",
                 {colour(), {}, colour(), {0, 0, 4}, kTexel}),

      {"vkCmdCopyBuffer-dstBuffer-00121",
       [](const Scene& s, const Copier& c) {
         c.copy(s.source, s.unbound, {{0, 0, 4}});
       }},
      {"vkCmdCopyBufferToImage-dstImage-07966",
       [](const Scene& s, const Copier& c) {
         c.copy(s.source, s.unbound_image, {{0, 0, 0, colour(), {}, kTexel}});
       }},
      {"vkCmdUpdateBuffer-dataSize-00033",
       [](const Scene& s, const Copier& c) {
         vkCmdUpdateBuffer(c.commands, s.target, kSize - 4, 8, Words(2).data());
       }},
      {"vkCmdWriteTimestamp-query-04904",
       [](const Scene& s, const Copier& c) {
         vkCmdWriteTimestamp(c.commands, VK_PIPELINE_STAGE_TRANSFER_BIT, s.queries, 2);
       }},
  };
}

testing::AssertionResult found_only_rule(const Device& device, const std::string& vuid) {
  testing::AssertionResult only = found_only(device, "invalid-usage");
  return only ? contains(device.findings().back().vuid, "VUID-" + vuid) : only;
}

class OutOfBounds : public testing::TestWithParam<BadCommand>, protected Scene {};

TEST_P(OutOfBounds, IsReportedWhenRecordedAndLosesTheDeviceWhenSubmitted) {
  const Words before = memory.words();
  Commands commands(device);
  GetParam().record(*this, {commands, GetParam().vuid.starts_with("Vk")});
  EXPECT_TRUE(found_only_rule(device, GetParam().vuid));
  EXPECT_EQ(vkDeviceWaitIdle(device), VK_SUCCESS);

  commands.end();
  EXPECT_EQ(result_of([&] { commands.submit(); }), VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(vkDeviceWaitIdle(device), VK_ERROR_DEVICE_LOST);
  EXPECT_TRUE(memory.words() == before);
}

INSTANTIATE_TEST_SUITE_P(Command, OutOfBounds, testing::ValuesIn(bad_commands()));

class Misuse : public testing::Test, protected Scene {};

TEST_F(Misuse, InASecondaryLosesTheDeviceWhenItsPrimaryIsSubmitted) {
  Commands secondary(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  secondary.fill(target, 0, 0, 2 * kSize);

  EXPECT_EQ(result_of([&] { Commands(device).execute(secondary).run(); }), VK_ERROR_DEVICE_LOST);
}

TEST_F(Misuse, IsForgottenWhenTheCommandBufferIsRecordedAgain) {
  Commands commands(device);
  commands.fill(target, 0, 0, 2 * kSize);
  VK_CHECK(vkResetCommandBuffer(commands, 0));
  const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  VK_CHECK(vkBeginCommandBuffer(commands, &begin));

  commands.fill(target, 7).host_barrier().run();
  EXPECT_TRUE(all_are(memory.words(3 * kSize, kSize), 7));
}

TEST_F(Misuse, EndsTheWaitsForWorkThatTheLostDeviceWillNeverDo) {
  const Timeline never(device);
  const Fence fence(device);
  Commands blocked(device);
  blocked.fill(target, 7).submit({.wait = never, .fence = fence});

  EXPECT_EQ(result_of([&] { Commands(device).fill(target, 0, 0, 2 * kSize).submit(); }),
            VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(result_of([&] { fence.wait(); }), VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(result_of([&] { never.wait(1); }), VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(result_of([&] { Commands(device).submit(); }), VK_ERROR_DEVICE_LOST);
  EXPECT_TRUE(all_are(memory.words(3 * kSize, kSize), kUntouched));
}

TEST_F(Misuse, ABufferThatDoesNotFitItsMemoryIsNotBound) {
  const Buffer big(device, kMiB);

  EXPECT_NE(vkBindBufferMemory(device, big, memory, 0), VK_SUCCESS);
  EXPECT_TRUE(found_only(device, "invalid-usage"));
}

TEST_F(Misuse, QueryResultsThatDoNotFitAreNotWritten) {
  Words results(4, kUntouched);

  EXPECT_LT(vkGetQueryPoolResults(device, queries, 0, 2, 12, results.data(), 8,
                                  VK_QUERY_RESULT_WITH_AVAILABILITY_BIT),
            0);
  EXPECT_TRUE(found_only_rule(device, "vkGetQueryPoolResults-dataSize-00817"));
  EXPECT_TRUE(all_are(results, kUntouched));
}

}  // namespace
}  // namespace vkstale::test
