#pragma once

#include <filesystem>
#include <fstream>
#include <vector>

namespace vkstale::test {

// A relative path starts in the folder that has this suite's compiled shaders.
inline std::vector<uint32_t> read_spirv(const std::filesystem::path& name) {
  const std::filesystem::path path = SPIRV_FOLDER / name;
  std::vector<uint32_t> words(std::filesystem::file_size(path) / sizeof(uint32_t));
  std::ifstream(path, std::ios::binary)
      .read(reinterpret_cast<char*>(words.data()), std::ssize(words) * 4);
  return words;
}

}  // namespace vkstale::test
