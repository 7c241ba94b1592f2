// Profiles from other tools' reports. The samples are made-up devices in those tools' formats.
#include <gmock/gmock.h>

#include <regex>

#include "profile/json_format.hpp"
#include "profile_files.hpp"

namespace vkstale {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr const char* kDiscreteLayout = "-@1 D VC@1 DVC@2; 7936 16384host 256; 128; 1001; import";
constexpr const char* kTabletLayout = "DVC DVK DL; 3072; 128; 16384; import";

std::string sample(const std::string& name) {
  return profile_text(SOURCE_ROOT "/tests/options/data/reports/" + name);
}

std::string with_each(const std::string& text, const char* pattern, const char* replacement) {
  return std::regex_replace(text, std::regex(pattern), replacement);
}

Profile tablet_with(std::string_view from, std::string_view to) {
  return open_file_with(replaced(sample("gpuinfo.json"), from, to));
}

TEST(Vulkaninfo, OfSeveralGpusTheFirstThatIsNoCpuIsUsedAndTheOthersAreNamed) {
  const Profile profile = open_file_with(sample("laptop.txt"));
  EXPECT_EQ(profile.device, "Example Discrete 700");
  EXPECT_EQ(layout_of(profile), kDiscreteLayout);
  EXPECT_THAT(profile.changes,
              ElementsAre(AllOf(HasSubstr("GPU 1 'Example Discrete 700' is used"),
                                HasSubstr("0 'Software Rasterizer', 2 'Example Integrated 10'")),
                          "types 4, 5 are left out, since vkstale has no DEVICE_COHERENT memory",
                          HasSubstr("heap 0 is not MULTI_INSTANCE")));
}

TEST(Vulkaninfo, AGpuIsChosenByItsNumberOrAPartOfItsName) {
  const std::string text = sample("laptop.txt");
  for (const char* gpu : {"2", "GPU2", "integrated", "10"}) {
    EXPECT_EQ(layout_of(open_file_with(text, gpu)), "DVC DVK D; 4096; 256; 1002") << gpu;
  }
  EXPECT_THAT(open_file_with(text, "0").changes, IsEmpty());
  EXPECT_THAT(profile_refusal(text, "7"), HasSubstr("'7' is none of its GPUs: 0 'Software"));
}

TEST(Vulkaninfo, TheFormatOf2017IsRead) {
  const Profile profile = open_file_with(sample("vulkaninfo-2017.txt"));
  EXPECT_EQ(layout_of(profile), "VC@1 DVK; 1024 512host; 32; 4096");
  EXPECT_THAT(profile.changes, IsEmpty());
}

TEST(Vulkaninfo, TheTextSurvivesBeingSavedAndPasted) {
  const std::string text = sample("laptop.txt");
  const std::vector<std::string> copies = {
      with_each(text, "\n", "\r\n"),
      with_each(text, "\n", "\r\r\n"),  // An old adb on Windows.
      with_each(text, "\n", "\r"),
      with_each(text, "\t", ""),
      with_each(text, "\t", "\xC2\xA0 \xC2\xA0 "),
      with_each(text, "\n", "\n> "),
      with_each(text, "\nGPU.:", ""),
      with_each(text, "\n(.+)", "\n<details><summary><span class='val'>$1</span></summary>"),
      "[me@host ~]$ vulkaninfo\n```\n" + text + "```\n",
      sample("summary.txt") + text,
  };
  for (size_t index = 0; index < copies.size(); ++index) {
    const Profile profile = open_file_with(copies[index]);
    EXPECT_EQ(layout_of(profile), kDiscreteLayout) << index;
    EXPECT_EQ(profile.device, "Example Discrete 700") << index;
  }
}

TEST(Vulkaninfo, TheMemorySectionAloneWillDoAndTheAtomIsSaidToBeUnknown) {
  const std::string text = sample("laptop.txt");
  const Profile profile = open_file_with(text.substr(text.rfind("memoryHeaps: count")));
  EXPECT_EQ(layout_of(profile), "DVC DVK D; 4096; 64; 4096");
  EXPECT_THAT(profile.changes, ElementsAre(HasSubstr("no nonCoherentAtomSize, so 64 is used")));
}

TEST(Vulkaninfo, TextThatIsCutAnywhereGivesTheRightLayoutOrARefusal) {
  const std::string text = sample("laptop.txt");
  const size_t start = text.find("GPU1:");
  size_t refused = 0;
  // Only a cut in the last type can go unnoticed, so there each byte is tried.
  const size_t last_type = text.find("memoryTypes[5]");
  const size_t end = text.find("GPU2:");
  for (size_t length = start; length < end; length += length + 16 < last_type ? 16 : 1) {
    try {
      const Profile profile = profile_from_text("cut", text.substr(start, length - start), "");
      ASSERT_EQ(layout_of(profile), kDiscreteLayout) << text.substr(start, length - start);
    } catch (const InputError&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 100U);
}

TEST(Vulkaninfo, AGpuThatIsCutShortDoesNotFallBackToAnother) {
  const std::string text = sample("laptop.txt");
  const std::string cut = text.substr(0, text.find("memoryTypes[3]"));
  EXPECT_THAT(profile_refusal(cut), HasSubstr("'Example Discrete 700': memoryTypes[3] is missing"));
  EXPECT_EQ(open_file_with(cut, "0").device, "Software Rasterizer");
}

TEST(Vulkaninfo, ItsJsonIsReadIfItIsOldEnoughToHoldMemoryTypes) {
  EXPECT_EQ(layout_of(open_file_with(sample("vulkaninfo-2020.json"))),
            "D VC@1; 4096 8192host; 256; 4096");
}

TEST(Vkjson, ProtectedMemoryIsLeftOutWithItsHeapAndAnAtomOf1IsRaised) {
  const Profile profile = open_file_with(sample("vkjson.json"));
  EXPECT_EQ(profile.device, "Example Phone (TM) 1");
  EXPECT_EQ(layout_of(profile), "D D DVK DVC DL; 7168; 64; 4294967295");
  EXPECT_THAT(profile.changes,
              ElementsAre("type 4 is left out, since vkstale has no PROTECTED memory",
                          HasSubstr("lower indices"), HasSubstr("heap 0 is left out"),
                          HasSubstr("nonCoherentAtomSize 1 becomes 64")));
}

TEST(Vkjson, LinesOfAdbAroundItAreIgnored) {
  const std::string text = "* daemon started successfully\n" + sample("vkjson.json") + "$ exit\n";
  EXPECT_EQ(open_file_with(text).device, "Example Phone (TM) 1");
}

TEST(Gpuinfo, AReportIsReadAlsoWithALineEndInAString) {
  EXPECT_EQ(layout_of(open_file_with(sample("gpuinfo.json"))), kTabletLayout);
  EXPECT_EQ(layout_of(tablet_with("Made up", "Made\r\nup")), kTabletLayout);
}

TEST(DeviceReport, WhatARealDriverGetsWrongIsMendedAndTold) {
  const std::vector<std::array<const char*, 4>> cases = {
      {"\"flags\": 1", "\"flags\": 0", kTabletLayout, "heap 0 is made to agree"},
      {": 11}", ": 10}", kTabletLayout, "heap 0 is made to agree"},
      {": 11}", ": 25165835}", kTabletLayout, "type 1 is kept without the flags"},
      {": 17}", ": 19}", "DVC DVK; 3072; 128; 16384; import", "no such combination"},
      {": 17}", ": 257}", "DVC DVK; 3072; 128; 16384; import", "no RDMA_CAPABLE memory"},
      {"16384", "0", "DVC DVK DL; 3072; 128; 4096; import", "Count 0 becomes 4096"},
      {"0x80", "0x60", "DVC DVK DL; 3072; 64; 16384; import", "Size 96 becomes 64"},
      {"0xc0000000", "0xffffffffffffffff", "DVC DVK DL; 268435456; 128; 16384; import", "256 TiB"},
  };
  for (const auto& [from, to, layout, change] : cases) {
    const Profile profile = tablet_with(from, to);
    EXPECT_EQ(layout_of(profile), layout) << to;
    EXPECT_THAT(profile.changes, Contains(HasSubstr(change))) << to;
  }
}

TEST(DeviceReport, ItsProfileIsWrittenSoThatItReadsBackTheSame) {
  const std::vector<Profile> profiles = {
      open_file_with(sample("laptop.txt")),
      open_file_with(sample("laptop.txt"), "2"),  // Its types are out of order.
      open_file_with(sample("vkjson.json")),
      tablet_with("0xc0000000", "0xc0000001"),
      open_file_with(replaced(sample("vulkaninfo-2017.txt"), "Board", "\"\\\xAE\x1b")),
  };
  for (const Profile& profile : profiles) {
    const Profile again = parse_profile(format_profile(profile));
    EXPECT_EQ(layout_of(again), layout_of(profile));
    EXPECT_EQ(again.heaps[0].size, profile.heaps[0].size);
  }
}

TEST(DeviceReport, EachRefusalNamesItsCause) {
  const std::string laptop = sample("laptop.txt");
  const std::string tablet = sample("gpuinfo.json");
  const std::string nest = std::string(20'000, '[') + std::string(20'000, ']');
  const std::vector<std::pair<std::string, std::string>> cases = {
      {sample("summary.txt"), "`vulkaninfo --summary` prints no memory types; run `vulkaninfo >"},
      {R"({"capabilities": {}, "profiles": {"VP_VULKANINFO_x": {}}})",
       "`vulkaninfo --json` writes, and those hold no memory types; run `vulkaninfo >"},
      {R"({"capabilities": {}, "profiles": {"VP_GPUINFO_x": {}}})", "api/v2/getreport.php?id=N"},
      {"<!DOCTYPE html>\n<HTML><a href='https://vulkan.gpuinfo.org'>", "a web page of gpuinfo.org"},
      {laptop.substr(0, laptop.find("GPU0:")), "ends before its first GPU"},
      {laptop.substr(0, laptop.find("Device Extensions")), "ends before VkPhysicalDeviceMemory"},
      {replaced(laptop, "memoryTypes[1]", "memoryTypes[2]"), "entry 2 stands where entry 1"},
      {replaced(laptop, "0x00000040", "sixty"), "line 29: 'sixty' is not a whole number"},
      {"cmd: Can't find service: gpu\n", "which begins with 'cmd: Can't find service: gpu'"},
      {R"({"devices": [], "layers": []})", "vkjson found no Vulkan GPU"},
      {R"({"version": 1, "findings": []})", "this JSON holds no memory types"},
      {tablet.substr(0, tablet.size() / 2), "cut short or damaged: parse error at line"},
      {replaced(tablet, "\"memory\"", "\"other\""), "the key 'memory' is missing"},
      {replaced(tablet, "Count\": 3", "Count\": 4"), "memoryTypeCount: it is 4, but"},
      {replaced(tablet, "Count\": 3", "Count\": 0"), "the device reports no memory types"},
      {replaced(tablet, "Index\": 0", "Index\": 1"), "memoryTypes[0] is in heap 1"},
      {replaced(tablet, ": 7}", ": 7.5}"), "memoryTypes[0].propertyFlags: '7.5' is not a whole"},
      {replaced(tablet, ": 7}", ": 4294967303}"), "does not fit in 32 bits"},
      {replaced(tablet, ": 7}", ": 11}"), "(DVK DVK DL) breaks a rule of Vulkan"},
      {replaced(tablet, "16384", nest), "expected a single value, found array"},
  };
  for (const auto& [text, message] : cases) {
    EXPECT_THAT(profile_refusal(text), HasSubstr(message));
  }
}

}  // namespace
}  // namespace vkstale
