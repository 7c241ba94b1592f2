// Findings in words. All that comes out of here is printable(), but for its line ends and colours.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "report/finding.hpp"
#include "report/own_frames.hpp"

namespace vkstale {

enum class Colour { kOff, kOn };

// On for a terminal, unless NO_COLOR or TERM=dumb says otherwise.
Colour colour_for(int fd);

// The parameters of the terminal's "select graphic rendition" sequence.
namespace style {
inline constexpr std::string_view kBold = "1";
inline constexpr std::string_view kFaint = "2";
inline constexpr std::string_view kGood = "1;32";
inline constexpr std::string_view kHeading = "1;34";
std::string_view of(Level level);
}  // namespace style

std::string paint(std::string_view text, std::string_view style, Colour colour);

// A finding as it is printed.
std::string format_finding(const Finding& finding, Colour colour = Colour::kOff);

// The phrases that every format shares.
std::string describe_bytes(ByteRange range);                   // bytes 64..128
std::string describe_memory(const MemorySnapshot& memory);     // memory #3 "staging"
std::string describe_layout(const MemorySnapshot& memory);     // 4096 bytes, type 1, 64-byte atoms
std::string describe_resource(const BoundResource& resource);  // buffer "vertices"
std::string describe_source(const Frame& frame);               // /src/app.cpp:12, or nothing
std::string describe_module(const Frame& frame);               // app+0x1234
std::string describe_place(const Finding& finding);            // app.cpp:12 in upload, or nothing
std::string describe_culprit(const Finding& finding);          // Read at
std::string describe_count(const Finding& finding);            // 3 times

// "Read at", "Mapped at" and so on.
std::string title_of(const StackInfo& stack, const Finding& finding);

// "on memory from app.cpp:12 in load", or nothing.
std::string describe_origin(const Finding& finding);

// A line for each path to a finding that has several: its count, and the calls that set it apart.
std::vector<std::string> describe_paths(const Finding& finding);

// A line for the bytes and their memory, and one for each resource that is bound there.
std::vector<std::string> describe_location(const Finding& finding);

}  // namespace vkstale
