# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(three_blocks CXX C)

find_package(gnuradio-tfpilot 1.0 REQUIRED)
add_executable(three_blocks three_blocks.cc)
target_link_libraries(three_blocks gnuradio::gnuradio-tfpilot)
