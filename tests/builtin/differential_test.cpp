// Random valid transfer programs must leave the same bytes on the built-in engine and on bare
// lavapipe. The validation layers vouch that the programs are valid. RC_PARAMS gives the seed.
#include <rapidcheck.h>

#include <bit>
#include <deque>
#include <numeric>
#include <random>

#include "tests/builtin/texture.hpp"
#include "tests/support/fixture.hpp"

namespace vkstale::test {
namespace {

constexpr uint32_t kBuffers = 2;
constexpr uint32_t kTextures = 3;
// Holds any one texture, with the widest padding that a step picks.
constexpr uint32_t kBufferSize = 256 * kKiB;

// Formats whose blocks have the same size, so that any two can be copied between. Written out here,
// and not taken from the driver's table, so that a mistake in that table shows.
struct Format {
  VkFormat id;
  uint32_t block_side = 1;
};
struct FormatClass {
  uint32_t block_bytes;
  std::vector<Format> formats;
};

FormatClass format_class(uint32_t index) {
  const FormatClass classes[] = {
      {16,
       {{VK_FORMAT_R32G32B32A32_UINT},
        {VK_FORMAT_BC3_UNORM_BLOCK, 4},
        {VK_FORMAT_BC7_SRGB_BLOCK, 4}}},
      {8,
       {{VK_FORMAT_R16G16B16A16_UINT},
        {VK_FORMAT_BC1_RGBA_UNORM_BLOCK, 4},
        {VK_FORMAT_BC4_SNORM_BLOCK, 4}}},
      {4,
       {{VK_FORMAT_R8G8B8A8_UNORM}, {VK_FORMAT_R32_SFLOAT}, {VK_FORMAT_B10G11R11_UFLOAT_PACK32}}},
      {12, {{VK_FORMAT_R32G32B32_UINT}, {VK_FORMAT_R32G32B32_SFLOAT}}},
      {2, {{VK_FORMAT_R5G6B5_UNORM_PACK16}, {VK_FORMAT_R8G8_UINT}, {VK_FORMAT_R16_SFLOAT}}},
      {1, {{VK_FORMAT_R8_UNORM}, {VK_FORMAT_R8_SINT}}},
  };
  return classes[index % std::size(classes)];
}

// From `least` to `most`, both included.
uint32_t pick(uint32_t least, uint32_t most) {
  return *rc::gen::resize(rc::kNominalSize, rc::gen::inRange(least, most + 1));
}

bool coin() {
  return pick(0, 1) == 1;
}

uint32_t divide_up(uint32_t value, uint32_t unit) {
  return (value + unit - 1) / unit;
}

struct TexturePlan {
  TextureShape shape;
  uint32_t block_side;
  uint32_t block_bytes;

  bool is_3d() const { return shape.type == VK_IMAGE_TYPE_3D; }
  // A transfer queue wants a multiple of 4 too.
  uint32_t buffer_alignment() const { return std::lcm(block_bytes, 4U); }

  // Its depth counts layers too.
  VkExtent3D blocks_at(uint32_t level) const {
    const VkExtent3D texels = shape.extent_at(level);
    return {divide_up(texels.width, block_side), divide_up(texels.height, block_side),
            texels.depth * shape.layers};
  }
};

TexturePlan pick_texture(const FormatClass& formats) {
  const Format format = formats.formats[pick(0, formats.formats.size() - 1)];
  const bool compressed = format.block_side > 1;
  TextureShape shape{.format = format.id,
                     .type = static_cast<VkImageType>(pick(compressed ? 1 : 0, 2))};
  shape.extent.width = pick(1, 33);
  shape.extent.height = shape.type == VK_IMAGE_TYPE_1D ? 1 : pick(1, 33);
  (shape.type == VK_IMAGE_TYPE_3D ? shape.extent.depth : shape.layers) = pick(1, 5);
  shape.levels = pick(
      1, std::bit_width(std::max({shape.extent.width, shape.extent.height, shape.extent.depth})));
  return {shape, format.block_side, formats.block_bytes};
}

// A box of one mip level, as a copy names it.
struct Box {
  VkImageSubresourceLayers subresource;
  VkOffset3D offset;
  VkExtent3D extent;
};

VkExtent3D pick_blocks(VkExtent3D most) {
  return {pick(1, most.width), pick(1, most.height), pick(1, most.depth)};
}

Box pick_box(const TexturePlan& plan, uint32_t level, VkExtent3D blocks) {
  const VkExtent3D room = plan.blocks_at(level);
  const uint32_t x = pick(0, room.width - blocks.width) * plan.block_side;
  const uint32_t y = pick(0, room.height - blocks.height) * plan.block_side;
  const uint32_t z = pick(0, room.depth - blocks.depth);

  // At the image's edge a block may be only partly used.
  const VkExtent3D texels = plan.shape.extent_at(level);
  Box box{colour(level),
          {static_cast<int32_t>(x), static_cast<int32_t>(y), 0},
          {std::min(blocks.width * plan.block_side, texels.width - x),
           std::min(blocks.height * plan.block_side, texels.height - y), 1}};
  if (plan.is_3d()) {
    box.offset.z = static_cast<int32_t>(z);
    box.extent.depth = blocks.depth;
  } else {
    box.subresource = colour(level, z, blocks.depth);
  }
  return box;
}

// What a program runs on.
struct Resources {
  std::deque<MappedBuffer> buffers;
  std::deque<Texture> textures;
};

using Record = std::function<void(const Copier&, const Resources&)>;

struct Step {
  Record record;
  bool second_generation;
  bool in_secondary;
};

struct Program {
  uint32_t seed = 0;
  std::vector<TexturePlan> textures;
  std::vector<Step> steps;
};

Record pick_fill() {
  const uint32_t buffer = pick(0, kBuffers - 1);
  const uint32_t offset = 4 * pick(0, kBufferSize / 4 - 1);
  const VkDeviceSize size =
      pick(0, 7) == 0 ? VK_WHOLE_SIZE : 4 * pick(1, std::min((kBufferSize - offset) / 4, 1000U));
  const uint32_t word = *rc::gen::arbitrary<uint32_t>();
  return [=](const Copier& copier, const Resources& on) {
    vkCmdFillBuffer(copier.commands, on.buffers[buffer], offset, size, word);
  };
}

Record pick_update() {
  const uint32_t buffer = pick(0, kBuffers - 1);
  const uint32_t words = pick(1, 16384);
  const uint32_t offset = 4 * pick(0, kBufferSize / 4 - words);
  return [=](const Copier& copier, const Resources& on) {
    Words data(words);
    std::iota(data.begin(), data.end(), offset);
    vkCmdUpdateBuffer(copier.commands, on.buffers[buffer], offset, 4 * words, data.data());
  };
}

// Each region has quarters of the buffers to itself, so both ends may be in one buffer.
Record pick_buffer_copy() {
  constexpr uint32_t kQuarter = kBufferSize / 4;
  const uint32_t from = pick(0, kBuffers - 1);
  const uint32_t to = pick(0, kBuffers - 1);
  std::vector<VkBufferCopy> regions(pick(1, 2));
  for (uint32_t i = 0; i < regions.size(); ++i) {
    const uint32_t size = pick(1, coin() ? 70 : kQuarter);
    regions[i] = {i * kQuarter + pick(0, kQuarter - size),
                  (2 + i) * kQuarter + pick(0, kQuarter - size), size};
  }
  return [=](const Copier& copier, const Resources& on) {
    copier.copy(on.buffers[from], on.buffers[to], regions);
  };
}

Record pick_buffer_image_copy(const Program& program) {
  const uint32_t buffer = pick(0, kBuffers - 1);
  const uint32_t texture = pick(0, kTextures - 1);
  const TexturePlan& plan = program.textures[texture];
  const uint32_t level = pick(0, plan.shape.levels - 1);
  const VkExtent3D blocks = pick_blocks(plan.blocks_at(level));
  const Box box = pick_box(plan, level, blocks);
  const VkBufferImageCopy region{
      .bufferOffset = plan.buffer_alignment() * pick(0, 4000),
      .bufferRowLength = coin() ? 0 : (blocks.width + pick(0, 3)) * plan.block_side,
      .bufferImageHeight = coin() ? 0 : (blocks.height + pick(0, 3)) * plan.block_side,
      .imageSubresource = box.subresource,
      .imageOffset = box.offset,
      .imageExtent = box.extent,
  };
  const bool upload = coin();
  return [=](const Copier& copier, const Resources& on) {
    if (upload) {
      copier.copy(on.buffers[buffer], on.textures[texture], {region});
    } else {
      copier.copy(on.textures[texture], on.buffers[buffer], {region});
    }
  };
}

bool ends_in_part_of_a_block(const TexturePlan& plan, const Box& box) {
  return box.extent.width % plan.block_side != 0 || box.extent.height % plan.block_side != 0;
}

// Nothing if the two textures that it picks allow no such copy.
Record pick_image_copy(const Program& program) {
  const uint32_t from = pick(0, kTextures - 1);
  const uint32_t to = (from + pick(1, kTextures - 1)) % kTextures;
  const TexturePlan& source = program.textures[from];
  const TexturePlan& target = program.textures[to];
  if ((source.shape.type == VK_IMAGE_TYPE_1D) != (target.shape.type == VK_IMAGE_TYPE_1D)) {
    return nullptr;
  }
  const uint32_t source_level = pick(0, source.shape.levels - 1);
  const uint32_t target_level = pick(0, target.shape.levels - 1);
  const VkExtent3D a = source.blocks_at(source_level);
  const VkExtent3D b = target.blocks_at(target_level);
  const VkExtent3D blocks = pick_blocks(
      {std::min(a.width, b.width), std::min(a.height, b.height), std::min(a.depth, b.depth)});
  const Box read = pick_box(source, source_level, blocks);
  const Box written = pick_box(target, target_level, blocks);

  // Versions of the specification disagree on when these are valid.
  if (ends_in_part_of_a_block(source, read) || ends_in_part_of_a_block(target, written)) {
    return nullptr;
  }
  VkImageCopy region{read.subresource, read.offset, written.subresource, written.offset,
                     read.extent};
  region.extent.depth = std::max(read.extent.depth, written.extent.depth);
  return [=](const Copier& copier, const Resources& on) {
    copier.copy(on.textures[from], on.textures[to], {region});
  };
}

Record pick_command(const Program& program) {
  switch (pick(0, 8)) {
    case 0:
      return pick_fill();
    case 1:
      return pick_update();
    case 2:
      return pick_buffer_copy();
    case 3:
    case 4:
    case 5:
      return pick_buffer_image_copy(program);
    default:
      return pick_image_copy(program);
  }
}

Program pick_program() {
  Program program{.seed = *rc::gen::arbitrary<uint32_t>()};
  const FormatClass formats = format_class(pick(0, 7));
  for (uint32_t i = 0; i < kTextures; ++i) {
    program.textures.push_back(pick_texture(formats));
  }
  for (uint32_t left = pick(1, 20); left > 0; --left) {
    if (Record record = pick_command(program)) {
      program.steps.push_back({std::move(record), coin(), coin()});
    }
  }
  return program;
}

// One region for each mip level, side by side in a buffer.
std::vector<VkBufferImageCopy> all_of(const TexturePlan& plan) {
  std::vector<VkBufferImageCopy> regions;
  uint32_t offset = 0;
  for (uint32_t level = 0; level < plan.shape.levels; ++level) {
    regions.push_back(
        {offset, 0, 0, colour(level, 0, plan.shape.layers), {}, plan.shape.extent_at(level)});
    const VkExtent3D blocks = plan.blocks_at(level);
    offset += blocks.width * blocks.height * blocks.depth * plan.buffer_alignment();
  }
  return regions;
}

// After the program's own buffers comes one for each texture: it fills it first, and receives it
// last.
Resources create_resources(const Device& device, const Program& program) {
  Resources resources;
  std::minstd_rand noise(program.seed);
  for (uint32_t i = 0; i < kBuffers + kTextures; ++i) {
    const MappedBuffer& buffer = resources.buffers.emplace_back(device, kBufferSize);
    auto* words = reinterpret_cast<uint32_t*>(buffer.at());
    const uint32_t step = noise() | 1;
    for (uint32_t word = 0; word < kBufferSize / 4; ++word) {
      words[word] = (word + 1) * step;
    }
    buffer.flush();
  }
  for (const TexturePlan& plan : program.textures) {
    resources.textures.emplace_back(device, plan.shape);
  }
  return resources;
}

// The bytes of every buffer and texture afterwards.
std::vector<Words> run(const Device& device, const Program& program) {
  const Resources on = create_resources(device, program);
  std::deque<Commands> secondaries;
  Commands commands(device);
  for (uint32_t i = 0; i < kTextures; ++i) {
    Copier{commands, i % 2 == 0}.copy(on.buffers[kBuffers + i], on.textures[i],
                                      all_of(program.textures[i]));
  }
  for (const Step& step : program.steps) {
    commands.barrier();
    if (step.in_secondary) {
      Commands& secondary = secondaries.emplace_back(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
      step.record({secondary, step.second_generation}, on);
      commands.execute(secondary);
    } else {
      step.record({commands, step.second_generation}, on);
    }
  }
  commands.barrier();
  for (uint32_t i = 0; i < kTextures; ++i) {
    Copier{commands, i % 2 == 1}.copy(on.textures[i], on.buffers[kBuffers + i],
                                      all_of(program.textures[i]));
  }
  commands.host_barrier().run();

  std::vector<Words> results;
  for (const MappedBuffer& buffer : on.buffers) {
    buffer.invalidate();
    results.push_back(buffer.words(0, kBufferSize));
  }
  return results;
}

TEST(BuiltinEngine, LeavesTheSameBytesAsLavapipeAfterAnyValidTransferProgram) {
  const Device builtin({.options = "engine=builtin"});
  const Device lavapipe({.driver = kLavapipeManifest});

  EXPECT_TRUE(rc::check([&] {
    const Program program = pick_program();
    const bool same = run(builtin, program) == run(lavapipe, program);
    RC_ASSERT(same);
  }));
  EXPECT_TRUE(found_nothing(builtin));
}

}  // namespace
}  // namespace vkstale::test
