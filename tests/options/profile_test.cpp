#include "profile/profile.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <filesystem>
#include <map>
#include <set>

#include "profile/flags.hpp"
#include "profile/json_format.hpp"
#include "profile/rules.hpp"
#include "profile/shipped.hpp"
#include "profile_files.hpp"

namespace vkstale {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

constexpr const char* kVersion1 = SOURCE_ROOT "/tests/options/data/version-1.json";

// The fixture, with the first `from` changed to `to`.
std::string edited(std::string_view from, std::string_view to) {
  return replaced(profile_text(kVersion1), from, to);
}

VkFlags flags_of(std::string_view letters) {
  VkFlags flags = 0;
  for (const FlagName& flag : kTypeFlags) {
    flags |= letters.find(flag.letter) != std::string_view::npos ? flag.bit : 0;
  }
  return flags;
}

// Puts each type on a heap of its own kind.
std::string refusal_of_types(const std::vector<VkFlags>& types) {
  Profile profile{.heaps = {{1 << 20, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}, {1 << 20, 0}}};
  for (const VkFlags flags : types) {
    profile.types.push_back({flags, (flags & flags_of("D")) != 0 ? 0U : 1U});
  }
  return refusal_of([&] { check_layout_rules(profile); });
}

TEST(Profile, TheDefaultIsStrictWithOneHeapOf4GiB) {
  const Profile profile = select_profile({});
  EXPECT_EQ(profile.name, "strict");
  ASSERT_EQ(profile.heaps.size(), 1U);
  EXPECT_EQ(profile.heaps[0].size, uint64_t{4} << 30);
  EXPECT_EQ(profile.max_allocations, 4096U);
}

TEST(Profile, EachShippedOneObeysTheRulesAndHasItsDevicesLayout) {
  const std::map<std::string_view, std::string> layouts = {
      {"strict", "D DVK DVC DL"},
      {"mali", "DVC DVK DL"},
      {"adreno", "D D D DVK DVC DVC DVCK DL"},
      {"powervr", "D DVC DVK"},
      {"tegra", "D DVC DVK"},
      {"intel-atom", "DVK DVC"},
      {"moltenvk", "D VCK@1 DVK"},
      {"discrete", "-@1 D D VC@1 VCK@1 DVC@2"},
  };
  ASSERT_EQ(shipped_profiles().size(), layouts.size());
  for (const ShippedProfile& shipped : shipped_profiles()) {
    const Profile profile = open_profile(std::string(shipped.name));
    EXPECT_EQ(abbreviate_types(profile.types), layouts.at(shipped.name));
    EXPECT_EQ(profile.atom_size, shipped.name == "moltenvk" ? 256U : 64U) << shipped.name;
    EXPECT_EQ(profile.host_import, shipped.name == "discrete") << shipped.name;
  }
}

TEST(Profile, EachRealDevicesLayoutCarriesItsCredit) {
  for (const ShippedProfile& shipped : shipped_profiles()) {
    if (shipped.name != "strict") {
      EXPECT_THAT(std::string(shipped.json), HasSubstr("CC BY 4.0")) << shipped.name;
    }
  }
}

TEST(Profile, OptionsOverrideItAndHeapSizeSetsEveryHeap) {
  const Profile profile = select_profile(
      parse_options("profile=discrete,atom_size=16,heap_size=1M,max_allocations=7,host_import=0"));
  EXPECT_EQ(profile.atom_size, 16U);
  EXPECT_EQ(profile.max_allocations, 7U);
  EXPECT_FALSE(profile.host_import);
  EXPECT_THAT(profile.heaps, testing::Each(testing::Field(&VkMemoryHeap::size, 1U << 20)));
}

TEST(Profile, AMistypedNameIsToldTheNearest) {
  EXPECT_THAT(refusal_of([] { open_profile("adrenno"); }), HasSubstr("the nearest is 'adreno'"));
}

TEST(Profile, AFileWhoseNameHasNoDotIsToldHowToSpellIt) {
  const auto folder = std::filesystem::current_path();
  std::filesystem::current_path(SOURCE_ROOT);
  EXPECT_THAT(refusal_of([] { open_profile("LICENSE"); }), HasSubstr("write ./LICENSE"));
  std::filesystem::current_path(folder);
}

TEST(ProfileFile, Version1StillOpens) {
  const Profile profile = open_profile(kVersion1);
  EXPECT_EQ(profile.device, "A board with every key of version 1");
  EXPECT_EQ(abbreviate_types(profile.types), "D VK@1 VC@1 DL");
  ASSERT_EQ(profile.heaps.size(), 2U);
  EXPECT_EQ(profile.heaps[0].size, 1536U << 20);
  EXPECT_EQ(profile.heaps[1].size, uint64_t{8} << 30);
  EXPECT_EQ(profile.atom_size, 128U);
  EXPECT_EQ(profile.max_allocations, UINT32_MAX);
  EXPECT_TRUE(profile.host_import);
}

TEST(ProfileFile, AByteOrderMarkAndCrlfAreFine) {
  std::string bytes = "\xEF\xBB\xBF";
  for (const char letter : profile_text(kVersion1)) {
    bytes += letter == '\n' ? "\r\n" : std::string(1, letter);
  }
  EXPECT_EQ(abbreviate_types(open_file_with(bytes).types), "D VK@1 VC@1 DL");
}

TEST(ProfileFile, EachThatTheFirstReleaseWroteOrTookStillOpensWhole) {
  const std::map<std::string, std::string> layouts = {
      {"strict", "D DVK DVC DL; 4096; 64; 4096"},
      {"mali", "DVC DVK DL; 7443; 64; 4096"},
      {"adreno", "D D D DVK DVC DVC DVCK DL; 7221; 64; 4096"},
      {"powervr", "D DVC DVK; 7612; 64; 4096"},
      {"tegra", "D DVC DVK; 2654; 64; 4096"},
      {"intel-atom", "DVK DVC; 1536; 64; 4096"},
      {"moltenvk", "D VCK@1 DVK; 2048 16384host; 256; 4096"},
      {"discrete", "-@1 D D VC@1 VCK@1 DVC@2; 8192 10398host 246; 64; 4096; import"},
      {"loose", "D VC@1; 3072 512host 0host 268435456host; 16; 7; import"},
  };
  for (const auto& [name, layout] : layouts) {
    const Profile profile =
        open_profile(SOURCE_ROOT "/tests/options/data/release-0.1/" + name + ".json");
    EXPECT_EQ(layout_of(profile), layout) << name;
    EXPECT_THAT(profile.changes, testing::IsEmpty()) << name;
  }
}

TEST(ProfileFile, AFlagMayBeSpelledAsInTheHeaderOrAsVulkaninfoPrintsIt) {
  for (const char* name :
       {"VK_MEMORY_PROPERTY_HOST_CACHED_BIT", "MEMORY_PROPERTY_HOST_CACHED_BIT",
        "VK_MEMORY_PROPERTY_HOST_CACHED", "HOST_CACHED_BIT", "VK_HOST_CACHED", "host_cached"}) {
    EXPECT_EQ(abbreviate_types(open_file_with(edited("HOST_CACHED", name)).types),
              "D VK@1 VC@1 DL");
  }
  const Profile profile = open_file_with(edited("DEVICE_LOCAL", "VK_MEMORY_HEAP_DEVICE_LOCAL_BIT"));
  EXPECT_EQ(profile.heaps[0].flags, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT);
}

TEST(ProfileFile, Utf16IsReadInEitherOrderWithOrWithoutItsMark) {
  const std::string ascii = edited("A board", "@");
  const size_t at = ascii.find('@');
  std::u16string units(ascii.begin(), ascii.end());
  units.replace(at, 1, u"\u00f6\u9802\U0001f642");
  for (const std::u16string& text : {units, u'\ufeff' + units}) {
    std::string little;
    std::string big;
    for (const char16_t unit : text) {
      little += {static_cast<char>(unit), static_cast<char>(unit >> 8)};
      big += {static_cast<char>(unit >> 8), static_cast<char>(unit)};
    }
    EXPECT_THAT(open_file_with(little).device, StartsWith("ö頂🙂 with"));
    EXPECT_THAT(open_file_with(big).device, StartsWith("ö頂🙂 with"));
  }
}

TEST(ProfileFile, ABinaryFileIsRefusedAsSuch) {
  EXPECT_THAT(profile_refusal(std::string("PK\3\4\0\0\0", 7)), HasSubstr("is not text"));
}

TEST(ProfileFile, AnUnreadableOneIsNamedWithTheReason) {
  EXPECT_THAT(refusal_of([] { open_profile("absent.json"); }),
              StartsWith("absent.json: cannot be read: No such file"));
  EXPECT_THAT(refusal_of([] { open_profile(SOURCE_ROOT); }), HasSubstr("Is a directory"));
}

TEST(ProfileFile, TheLimitOfSizeIs64KiB) {
  std::string text = profile_text(kVersion1);
  text.resize(64 * 1024, ' ');
  EXPECT_EQ(profile_refusal(text), "");
  EXPECT_THAT(profile_refusal(text + " "), HasSubstr("longer than the limit of 64 KiB"));
}

TEST(ProfileFile, DeepNestingIsRefused) {
  const std::string nest = std::string(30'000, '[') + std::string(30'000, ']');
  EXPECT_THAT(profile_refusal(edited("\"Made up\"", nest)), HasSubstr("nested more than 8 deep"));
}

TEST(ProfileFile, ALaterVersionIsRefusedBeforeItsNewKeysAre) {
  EXPECT_THAT(profile_refusal(R"({"colour": 1, "version": 2})"),
              HasSubstr("needs a newer vkstale"));
}

TEST(ProfileFile, AMistakeIsNamedWithItsPlace) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {" \n", "the file is empty"},
      {"[]", "this JSON holds no memory types"},
      {edited("true,", "true"), "line 10,"},
      {edited("128", "1e999"), "number overflow"},
      {edited("\"version\": 1,", ""), "the key 'version' is missing"},
      {edited("atom_size", "atomSize"), "unknown key 'atomSize'; the nearest is 'atom_size'"},
      {edited("\"note\"", "\"source\""), "the key 'source' is given twice"},
      {edited("128", "96"), "atom_size: '96' is not a power of two"},
      {edited("4294967295", "4294967296"), "max_allocations: '4294967296' is not a whole number"},
      {edited("8589934592", "-1"), "heaps[1].size: '-1' is not a size"},
      {edited("[]", "\"none\""), "heaps[1].flags: expected an array, found string"},
      {edited("HOST_CACHED", "CACHED"), "types[1].flags[1]: 'CACHED' is not one of"},
      {edited("HOST_CACHED", "VK_MEMORY_PROPERTY_PROTECTED_BIT"), "has no PROTECTED memory"},
      {edited("HOST_CACHED", "DEVICE_COHERENT_BIT_AMD"), "has no DEVICE_COHERENT memory"},
      {edited("[]", "[\"MULTI_INSTANCE\"]"), "has no MULTI_INSTANCE heaps"},
      {edited("128", "[128]"), "atom_size: expected a single value, found array"},
      {edited("\"heap\": 1, ", ""), "types[1]: the key 'heap' is missing"},
      {edited("\"heap\": 1", "\"heap\": 2"), "types[1].heap: there is no heap 2"},
      {edited("\"heap\": 1", "\"heap\": 0"), "types[1]: a type is DEVICE_LOCAL if and only if"},
      {edited("\"heap\": 0", "\"heap\": 1"), "types[0]: a type is DEVICE_LOCAL if and only if"},
      {edited("[\"DEVICE_LOCAL\"]", "[]"), "heaps: at least one must be DEVICE_LOCAL"},
  };
  for (const auto& [text, message] : cases) {
    EXPECT_THAT(profile_refusal(text),
                testing::AllOf(StartsWith("/proc/self/fd/"), HasSubstr(message)));
  }
}

Profile example_in_the_manual(const char* heading) {
  const std::string manual = profile_text(SOURCE_ROOT "/docs/profiles.md");
  const size_t start = manual.find('\n', manual.find("```json", manual.find(heading)));
  return parse_profile(manual.substr(start, manual.find("```", start) - start));
}

TEST(ProfileFile, TheManualsExamplesOpen) {
  EXPECT_EQ(abbreviate_types(example_in_the_manual("## Your own profile").types), "D VK@1 VC@1");
  EXPECT_EQ(abbreviate_types(example_in_the_manual("## With VulkanMemoryAllocator").types),
            "D DVK DVCK");
}

TEST(LayoutRules, JustTheSpecificationsCombinationsOfFlagsAreAllowed) {
  std::set<VkFlags> allowed;
  for (const char* letters : {"", "VC", "VK", "VCK", "D", "DVC", "DVK", "DVCK", "DL"}) {
    allowed.insert(flags_of(letters));
  }
  for (VkFlags flags = 0; flags <= flags_of("DVCKL"); ++flags) {
    const std::string message = refusal_of_types({flags, flags_of("DVCK")});
    EXPECT_EQ(message.empty(), allowed.contains(flags)) << flags << ": " << message;
  }
}

TEST(LayoutRules, AStrictSubsetMustComeFirst) {
  EXPECT_THAT(refusal_of_types({flags_of("DVC"), flags_of("VK"), flags_of("D")}),
              StartsWith("types[2]: must come before types[0]"));
  EXPECT_EQ(refusal_of_types({flags_of("D"), flags_of("D"), flags_of("DVK"), flags_of("VC")}), "");
}

TEST(LayoutRules, EveryBufferNeedsACoherentTypeAndADeviceLocalOne) {
  EXPECT_THAT(refusal_of_types({}), HasSubstr("both HOST_VISIBLE and HOST_COHERENT"));
  EXPECT_THAT(refusal_of_types({flags_of("DVK")}), HasSubstr("HOST_COHERENT"));
  EXPECT_THAT(refusal_of_types({flags_of("VC"), flags_of("DL")}), HasSubstr("DEVICE_LOCAL"));
}

TEST(LayoutRules, ThereAreAtMost32TypesAnd16Heaps) {
  EXPECT_EQ(refusal_of_types(std::vector(32, flags_of("DVC"))), "");
  EXPECT_THAT(refusal_of_types(std::vector(33, flags_of("DVC"))), HasSubstr("at most 32"));

  Profile profile = open_profile("strict");
  profile.heaps.resize(17, profile.heaps[0]);
  EXPECT_THAT(refusal_of([&] { check_layout_rules(profile); }), HasSubstr("at most 16"));
}

}  // namespace
}  // namespace vkstale
