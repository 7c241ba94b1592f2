# shellcheck shell=bash
# For tools/bench: the CPU time of programs from Debian 13. docs/programs.md has their findings.

install_programs() {
  "${root:?}/tools/setup" --packages ffmpeg glmark2-x11 libgl1-mesa-dri libglx-mesa0 vkmark \
    libgtk-4-bin fonts-dejavu-core
}

# measure_cpu COMMAND...: user and system time, its children's too. The output is kept in $output.
measure_cpu() {
  local TIMEFORMAT='%3U + %3S' sum
  sum=$({ time "$@" >"$output" 2>&1; } 2>&1) || { cat "$output" >&2 && return 1; }
  jq -nc "($sum) as \$seconds | {value: \$seconds, \$seconds}"
}

# measure_program DRIVER PROGRAM
measure_program() {
  local driver=$1 output=${scratch:?}/program.txt result rate
  case $2 in
    ffmpeg)
      measure_cpu on "$driver" ffmpeg -nostdin -v error -init_hw_device vulkan -f lavfi \
        -i testsrc=s=640x480:d=4 -vf format=yuv420p,libplacebo=w=320:h=240,format=yuv420p -f md5 -
      ;;
    zink)
      # Without the last two settings, bugs in Zink would end the run early.
      measure_cpu on "$driver" env MESA_LOADER_DRIVER_OVERRIDE=zink GALLIUM_DRIVER=zink \
        LIBGL_ALWAYS_SOFTWARE=1 ZINK_DESCRIPTORS=lazy GALLIUM_THREAD=0 \
        glmark2 -b build:use-vbo=false:nframes=100 -b texture:nframes=100 -b ideas:nframes=50 \
        -b buffer:update-method=map:nframes=50 -b desktop:nframes=20
      ;;
    vkmark)
      # It runs for a time, not for a number of frames, so its frame rate divides the result.
      result=$(measure_cpu on "$driver" vkmark --winsys xcb -b vertex:duration=3) || return
      rate=$(grep -oP 'FPS: \K[0-9]+' "$output") || return
      jq -c --argjson rate "$rate" 'map_values(. / (3 * $rate))' <<<"$result"
      ;;
    gtk)
      measure_cpu on "$driver" gtk4-rendernode-tool benchmark --renderer=vulkan --runs=200 \
        "$root/tests/bench/shadow.node"
      ;;
  esac
}
