// The specification's names for the bounds that each transfer command must keep.
#pragma once

#include "engine/builtin/buffer.hpp"
#include "engine/builtin/image.hpp"

namespace vkstale::builtin {

constexpr BufferRules kBufferCopySource = {"srcBuffer", "srcBuffer-00119", "srcOffset-00113",
                                           "size-00115"};
constexpr BufferRules kBufferCopyTarget = {"dstBuffer", "dstBuffer-00121", "dstOffset-00114",
                                           "size-00116"};
constexpr BufferRules kFillTarget = {"dstBuffer", "dstBuffer-00031", "dstOffset-00024",
                                     "size-00027"};
constexpr BufferRules kUpdateTarget = {"dstBuffer", "dstBuffer-00035", "dstOffset-00032",
                                       "dataSize-00033"};

constexpr ImageRules kImageCopySource = {
    .role = "srcImage",
    .bound = "srcImage-07966",
    .mip_level = "srcSubresource-07967",
    .layers = "srcSubresource-07968",
    .x = "srcOffset-00144",
    .y = "srcOffset-00145",
    .z = {"srcImage-01785", "srcImage-01787", "srcOffset-00147"},
};

constexpr ImageRules kImageCopyTarget = {
    .role = "dstImage",
    .bound = "dstImage-07966",
    .mip_level = "dstSubresource-07967",
    .layers = "dstSubresource-07968",
    .x = "dstOffset-00150",
    .y = "dstOffset-00151",
    .z = {"dstImage-01786", "dstImage-01788", "dstOffset-00153"},
};

struct BufferImageRules {
  BufferRules buffer;
  ImageRules image;
};

constexpr ImageRules buffer_copy_image(std::string_view role, std::string_view bound) {
  return {
      .role = role,
      .bound = bound,
      .mip_level = "imageSubresource-07967",
      .layers = "imageSubresource-07968",
      .x = "imageSubresource-07971",
      .y = "imageSubresource-07972",
      .z = {"imageOffset-09104", "imageOffset-09104", "imageOffset-09104"},
  };
}

// The second generation has names of its own for two of the rules.
constexpr BufferImageRules with_x_and_y(BufferImageRules rules, std::string_view x,
                                        std::string_view y) {
  rules.image.x = x;
  rules.image.y = y;
  return rules;
}

constexpr BufferImageRules kUpload = {
    {"srcBuffer", "srcBuffer-00176", "pRegions-00171", "pRegions-00171"},
    buffer_copy_image("dstImage", "dstImage-07966"),
};
constexpr BufferImageRules kUpload2 = with_x_and_y(kUpload, "pRegions-06223", "pRegions-06224");

constexpr BufferImageRules kDownload = {
    {"dstBuffer", "dstBuffer-00192", "pRegions-00183", "pRegions-00183"},
    buffer_copy_image("srcImage", "srcImage-07966"),
};
constexpr BufferImageRules kDownload2 =
    with_x_and_y(kDownload, "imageOffset-00197", "imageOffset-00198");

}  // namespace vkstale::builtin
