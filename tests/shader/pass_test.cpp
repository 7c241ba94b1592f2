// The pass over SPIR-V, with no device: what it writes is valid, and it owns up to what it leaves.
#include <gtest/gtest.h>

#include <random>

#include "shader/idle_loads.hpp"
#include "tests/shader/spirv_file.hpp"
#include "tests/support/process.hpp"

namespace vkstale::test {
namespace {

using shader::EngineKind;
using shader::EngineTraits;
using shader::mask_idle_loads;
using Spirv = std::vector<uint32_t>;

constexpr EngineTraits kMesa22{EngineKind::kLavapipe22, 8};
constexpr EngineTraits kMesa25{EngineKind::kLavapipe25, 8};
constexpr EngineTraits kSwiftShader{EngineKind::kSwiftShader, 4};

class ShaderPass : public testing::Test {
 protected:
  // Runs a tool that writes SPIR-V.
  Spirv output_of(std::vector<std::string> command) const {
    const std::string output = folder.path() / "output.spv";
    command.insert(command.end(), {"-o", output});
    const Outcome outcome = run_program(command);
    if (outcome.status != 0) {
      throw std::runtime_error(outcome.out + outcome.err);
    }
    return read_spirv(output);
  }

  Spirv compile(const std::string& stage, const std::string& text) const {
    const std::string start = "#version 450\n#extension GL_EXT_nonuniform_qualifier : require\n";
    return output_of({GLSLANG, "-V", folder.write("shader." + stage, start + text)});
  }

  testing::AssertionResult is_valid(const Spirv& code, const char* target = "vulkan1.3") const {
    const std::string path = folder.write(
        "masked.spv", {reinterpret_cast<const char*>(code.data()), sizeof(uint32_t) * code.size()});
    const Outcome outcome = run_program({SPIRV_VAL, "--target-env", target, path});
    return testing::AssertionResult(outcome.status == 0) << outcome.out << outcome.err;
  }

  TemporaryDirectory folder;
};

TEST_F(ShaderPass, WritesValidCodeAndLeavesNoResourceInDoubtForEveryStageAndSource) {
  int changed = 0;
  for (const auto& file : std::filesystem::directory_iterator(SPIRV_FOLDER)) {
    if (file.path().extension() != ".spv") {
      continue;
    }
    for (const EngineTraits& engine : {kMesa22, kMesa25, kSwiftShader}) {
      const auto [code, doubts] = mask_idle_loads(read_spirv(file), engine);
      EXPECT_EQ(doubts & kMesa25.worst_doubts(), 0U) << file;
      EXPECT_TRUE(code.empty() || is_valid(code)) << file << is_valid(code).message();
      changed += code.empty() ? 0 : 1;
    }
  }
  EXPECT_GT(changed, 100);
}

TEST_F(ShaderPass, LeavesAloneALoadThatEveryLaneMakesFromOnePlace) {
  const Spirv code = compile("vert", R"(
      layout(binding = 0) uniform U { mat4 m; vec4 v; };
      vec4 moved(vec4 p) { return m * p; }
      void main() {
        vec4 p = vec4(1);
        if (gl_VertexIndex > 2) { p.x = 2; }
        gl_Position = moved(p) + v;
      })");
  for (const EngineTraits& engine : {kMesa22, kMesa25}) {
    EXPECT_TRUE(mask_idle_loads(code, engine).code.empty());
    EXPECT_EQ(mask_idle_loads(code, engine).doubts, 0U);
  }
}

TEST_F(ShaderPass, MasksALoadThatFollowsADiscardInAnotherFunction) {
  const Spirv code = compile("frag", R"(
      layout(binding = 0) uniform U { vec4 v; };
      layout(location = 0) out vec4 colour;
      void clip() { if (gl_FragCoord.x > 3) { discard; } }
      void main() { clip(); colour = v; })");
  EXPECT_TRUE(is_valid(mask_idle_loads(code, kMesa25).code));
}

TEST_F(ShaderPass, MasksLoadsOfWholeStructuresFromAnArrayOfDescriptors) {
  for (const std::string stage : {"vert", "frag"}) {
    const Spirv code = compile(stage, R"(
        struct S { mat3 m; vec2 a[2]; };
        layout(binding = 0, row_major) uniform U { int n; S s[4]; } u[2];
        layout(binding = 1) uniform sampler2D image;
        layout(location = 0) out vec4 result;
        void main() {
          for (int i = 0; i < u[0].n; ++i) {
            S s = u[u[0].n % 2].s[i];
            result += texture(image, s.a[1] + s.m[1].xy);
          }
        })");
    for (const EngineTraits& engine : {kMesa22, kMesa25}) {
      const auto [masked, doubts] = mask_idle_loads(code, engine);
      EXPECT_TRUE(is_valid(masked));
      EXPECT_EQ(doubts & engine.worst_doubts(), 0U);
    }
  }
}

TEST_F(ShaderPass, MasksAModuleWithEntryPointsOfSeveralStages) {
  const std::string start = SPIRV_FOLDER "/";
  const Spirv code =
      output_of({SPIRV_LINK, "--target-env", "spv1.5", start + "DerivativesUniformBranching.spv",
                 start + "ComputeUniformBranching.spv"});
  for (const EngineTraits& engine : {kMesa22, kMesa25}) {
    EXPECT_TRUE(is_valid(mask_idle_loads(code, engine).code, "spv1.5"));
  }
}

TEST_F(ShaderPass, DoubtsImagesAloneIfLanesSampleDifferentOnes) {
  const Spirv code = compile("frag", R"(
      layout(binding = 0) uniform sampler2D images[4];
      layout(location = 0) out vec4 colour;
      void main() { colour = texture(images[nonuniformEXT(int(gl_FragCoord.x))], gl_FragCoord.xy); })");
  EXPECT_EQ(mask_idle_loads(code, kMesa25).doubts, shader::kAnyImage);
}

TEST_F(ShaderPass, DoubtsUniformsThatAreCopiedInABranch) {
  const Spirv code = output_of({SPIRV_AS, "--target-env", "spv1.0", folder.write("copy.txt", R"(
      OpCapability Shader
      OpMemoryModel Logical GLSL450
      OpEntryPoint GLCompute %main "main"
      %void = OpTypeVoid  %signature = OpTypeFunction %void
      %bool = OpTypeBool  %test = OpSpecConstantTrue %bool
      %float = OpTypeFloat 32  %block = OpTypeStruct %float
      %to_uniform = OpTypePointer Uniform %block  %from = OpVariable %to_uniform Uniform
      %to_private = OpTypePointer Private %block  %to = OpVariable %to_private Private
      %main = OpFunction %void None %signature
      %start = OpLabel  OpSelectionMerge %end None  OpBranchConditional %test %then %end
      %then = OpLabel  OpCopyMemory %to %from  OpBranch %end
      %end = OpLabel  OpReturn  OpFunctionEnd)")});
  EXPECT_EQ(mask_idle_loads(code, kMesa22).doubts, shader::kAnyUniformBuffer);
  EXPECT_EQ(mask_idle_loads(code, kMesa25).doubts, shader::kAnyUniformBuffer);
}

TEST_F(ShaderPass, HandsOnWhatItCannotReadAndDoubtsAllOfIt) {
  const Spirv good = read_spirv("ComputeUniformBranching.spv");
  Spirv newer = good;
  newer[1] = 0x10700;
  Spirv unknown = good;
  unknown.insert(unknown.end() - 2, 0x1fff0);
  for (const Spirv& code : {newer, unknown, Spirv(good.begin(), good.end() - 1), Spirv{}}) {
    EXPECT_TRUE(mask_idle_loads(code, kMesa25).code.empty());
    EXPECT_EQ(mask_idle_loads(code, kMesa25).doubts, kMesa25.worst_doubts());
  }
}

TEST_F(ShaderPass, SurvivesDamageToAnyWord) {
  std::mt19937 random(1);
  for (const char* name : {"DerivativesAddressBranching.spv", "VertexFetchedImageBranching.spv",
                           "ComputeUniformBranching.spv"}) {
    const Spirv good = read_spirv(name);
    for (size_t position = 0; position < good.size(); ++position) {
      Spirv damaged = good;
      // Small numbers are ids, and so reach further into the pass.
      damaged[position] = random() % 4 == 0 ? random() : random() % good[3];
      EXPECT_NO_THROW(mask_idle_loads(damaged, position % 2 == 0 ? kMesa22 : kMesa25));
    }
  }
}

TEST(EngineTraits, TellTheLavapipesApartByTheirVersionOfVulkan) {
  const auto kind_of = [](uint32_t minor, uint32_t patch) {
    return EngineTraits::of({.apiVersion = VK_MAKE_API_VERSION(0, 1, minor, patch),
                             .deviceName = "llvmpipe (LLVM 15.0.6, 256 bits)"})
        .kind;
  };
  EXPECT_EQ(kind_of(3, 230), EngineKind::kLavapipe22);
  EXPECT_EQ(kind_of(3, 274), EngineKind::kUntestedLavapipe);
  EXPECT_EQ(kind_of(4, 305), EngineKind::kLavapipe25);
}

}  // namespace
}  // namespace vkstale::test
