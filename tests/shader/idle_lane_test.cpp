// The engine loads more than a shader reads. Only what the shader reads may be a finding.
#include "tests/shader/reader.hpp"

namespace vkstale::test {
namespace {

constexpr Stage kCompute{"Compute", VK_SHADER_STAGE_COMPUTE_BIT};
constexpr Stage kVertex{"Vertex", VK_SHADER_STAGE_VERTEX_BIT};
constexpr Stage kFragment{"Fragment", VK_SHADER_STAGE_FRAGMENT_BIT};
constexpr Stage kDerivatives{"Derivatives", VK_SHADER_STAGE_FRAGMENT_BIT};

constexpr Source kUniform{"Uniform", VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER};
constexpr Source kSources[] = {
    kUniform,
    {"Storage", VK_DESCRIPTOR_TYPE_STORAGE_BUFFER},
    {"Address", VK_DESCRIPTOR_TYPE_STORAGE_BUFFER},
    {"UniformTexel", VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER},
    {"StorageTexel", VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER},
    {"FetchedImage", VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER},
    {"SampledImage", VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER},
    {"StorageImage", VK_DESCRIPTOR_TYPE_STORAGE_IMAGE},
};

constexpr VkDeviceSize kSlotOffset = Reader::kBegin * Reader::kElementSize;
constexpr VkDeviceSize kSlotSize = (Reader::kEnd - Reader::kBegin) * Reader::kElementSize;

// What read.glsl gives an invocation, if each element holds its index plus 1.
uint32_t expected_sum(Pattern pattern, uint32_t index) {
  const auto sum_from = [](uint32_t first) {
    return (first + 1 + Reader::kEnd) * (Reader::kEnd - first) / 2;
  };
  const uint32_t first = Reader::kEnd - Reader::kInvocations;
  const uint32_t own = first + index + 1;
  switch (pattern) {
    case Pattern::kOneEach:
      return own;
    case Pattern::kBoundsCheck:
    case Pattern::kEarlyReturn:
      return index < 13 ? Reader::kEnd - 13 + index + 1 : 0;
    case Pattern::kLoop:
      return sum_from(first);
    case Pattern::kUnevenLoop:
      return sum_from(first + index);
    case Pattern::kOddAndEven:
      return index % 2 == 0 ? own : 3 * own + 21;
    default:
      return 0;
  }
}

// The derivatives are in the upper half of each word.
Words sums_in(Words results) {
  for (uint32_t& word : results) {
    word &= 0xffff;
  }
  return results;
}

Words expected_sums(Pattern pattern) {
  Words sums;
  for (uint32_t index = 0; index < Reader::kInvocations; ++index) {
    sums.push_back(expected_sum(pattern, index));
  }
  return sums;
}

class ShaderRead : public testing::TestWithParam<std::tuple<Stage, Source>> {
 protected:
  static Stage stage() { return std::get<Stage>(GetParam()); }
  static Source source() { return std::get<Source>(GetParam()); }

  // Every element is written, and those before and after the slot stay unflushed.
  void fill_slot(VkDeviceSize flushed = kSlotSize) {
    reader->write_elements(1);
    reader->memory().flush(kSlotOffset, flushed);
  }

  void expect_slot_named(Pattern pattern) {
    reader->run({pattern});
    // Mesa 22 copies these whole, and is believed only after a second submit and no flush.
    if (stage().bit == VK_SHADER_STAGE_FRAGMENT_BIT && source().type == kUniform.type) {
      reader->run({pattern});
      reader.reset();
      EXPECT_TRUE(found_only(device, "missing-flush"));
      return;
    }
    ASSERT_TRUE(found_only(device, "missing-flush"));
    EXPECT_GE(device.findings()[0].offset, kSlotOffset);
    EXPECT_LT(device.findings()[0].offset, kSlotOffset + kSlotSize);
  }

  Device device{Reader::config("watch=1", stage())};
  std::optional<Reader> reader{std::in_place, device, stage(), source()};
};

TEST_P(ShaderRead, OfOneSlotOfARingIsNoFindingWhateverTheIdleLanesLoad) {
  for (const Pattern pattern :
       {Pattern::kOneEach, Pattern::kBoundsCheck, Pattern::kLoop, Pattern::kUnevenLoop,
        Pattern::kEarlyReturn, Pattern::kUntakenBranch, Pattern::kOddAndEven}) {
    SCOPED_TRACE(testing::Message() << "pattern " << static_cast<int>(pattern));
    reader->write_elements(1000);
    reader->memory().flush();
    fill_slot();
    EXPECT_EQ(sums_in(reader->run({pattern})), expected_sums(pattern));
    ASSERT_TRUE(found_nothing(device));
  }
}

TEST_P(ShaderRead, InABoundsCheckIsNamedIfTheFlushIsOneAtomShort) {
  fill_slot(kSlotSize - kAtom);
  expect_slot_named(Pattern::kBoundsCheck);
}

TEST_P(ShaderRead, InALoopIsNamedIfAFrameSkipsItsFlush) {
  reader->write_elements(1000);
  reader->memory().flush();
  reader->write_elements(1);
  expect_slot_named(Pattern::kLoop);
}

TEST_P(ShaderRead, IsNamedAtOnceIfNothingWasEverFlushed) {
  reader->write_elements(1);
  reader->run({Pattern::kOneEach});
  EXPECT_TRUE(found_only(device, "missing-flush"));
}

// Mesa 22 copies such a buffer whole, with the slots that the host is still writing.
TEST(FragmentShader, MayHaveSlotsThatAreNeverFlushedInARingThatIsWrittenAhead) {
  const Device device(Reader::config("watch=1", kFragment));
  {
    Reader reader(device, kFragment, kUniform);
    for (const uint32_t first : {1000, 1}) {
      reader.memory().flush();
      reader.write_elements(first);
      reader.memory().flush(kSlotOffset, kSlotSize);
      reader.run({Pattern::kOneEach});
      reader.run({Pattern::kOneEach});
    }
  }
  EXPECT_TRUE(found_nothing(device));
}

std::string by_stage_and_source(const testing::TestParamInfo<ShaderRead::ParamType>& instance) {
  return std::string(std::get<Stage>(instance.param).name) + std::get<Source>(instance.param).name;
}

INSTANTIATE_TEST_SUITE_P(, ShaderRead,
                         testing::Combine(testing::Values(kCompute, kVertex, kFragment,
                                                          kDerivatives),
                                          testing::ValuesIn(kSources)),
                         by_stage_and_source);

INSTANTIATE_TEST_SUITE_P(
    BeforeRasterization, ShaderRead,
    testing::Combine(testing::Values(Stage{"Control", VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT},
                                     Stage{"Geometry", VK_SHADER_STAGE_GEOMETRY_BIT}),
                     testing::Values(kUniform)),
    by_stage_and_source);

class ShaderDerivative : public testing::TestWithParam<Source> {};

// The last pixel's neighbour is a helper, and is alone in its branch.
TEST_P(ShaderDerivative, OfWhatAHelperInvocationLoadsIsTheSameWatchedOrNot) {
  const auto results = [](const char* options) {
    const Device device(Reader::config(options, kDerivatives));
    Reader reader(device, kDerivatives, GetParam());
    reader.write_elements(1);
    reader.memory().flush();
    return std::pair(reader.run({Pattern::kOneEach, 17}), reader.run({Pattern::kOddAndEven, 17}));
  };
  const auto unwatched = results("watch=0");
  EXPECT_NE(unwatched.first.back() >> 16, 0U);
  EXPECT_EQ(results("watch=1"), unwatched);
}

INSTANTIATE_TEST_SUITE_P(, ShaderDerivative, testing::ValuesIn(kSources), kByName);

TEST(InlineShader, IsMaskedLikeAModule) {
  VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT libraries{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT, nullptr, VK_TRUE};
  Config config = Reader::config("watch=1", kVertex);
  config.extensions = {VK_KHR_PIPELINE_LIBRARY_EXTENSION_NAME,
                       VK_EXT_GRAPHICS_PIPELINE_LIBRARY_EXTENSION_NAME};
  config.next = &libraries;
  const Device device(config);
  Reader reader(device, kVertex, kUniform);
  reader.write_elements(1);
  reader.memory().flush(kSlotOffset, kSlotSize);
  EXPECT_EQ(reader.run({.pattern = Pattern::kBoundsCheck, .inline_code = true}),
            expected_sums(Pattern::kBoundsCheck));
  EXPECT_TRUE(found_nothing(device));
}

}  // namespace
}  // namespace vkstale::test
