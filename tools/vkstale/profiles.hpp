#pragma once

#include <string>
#include <vector>

namespace vkstale::cli {

struct ProfilesArguments {
  std::vector<std::string> profiles;  // Names or files. None: all that are shipped.
  bool json = false;
};

// `vkstale profiles`: checks profiles, and prints them as a table or as JSON.
int print_profiles(const ProfilesArguments& arguments);

}  // namespace vkstale::cli
