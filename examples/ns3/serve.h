// The target protocol for any C++ stack. Give serve() an object with hello, reset and run.
#pragma once

#include <nlohmann/json.hpp>

#include <cstdio>
#include <iostream>
#include <string>
#include <unistd.h>

using Json = nlohmann::json;

template <typename Target>
int serve(Target& target) {
  // Replies get a descriptor of their own, and standard output becomes standard error. Whatever the stack
  // prints, even what it buffered before main, then stays off the protocol's stream.
  FILE* replies = fdopen(dup(STDOUT_FILENO), "w");
  if (replies == nullptr || dup2(STDERR_FILENO, STDOUT_FILENO) < 0) {
    std::perror("serve");
    return 1;
  }
  for (std::string line; std::getline(std::cin, line);) {
    Json reply;
    try {
      const Json request = Json::parse(line);
      const std::string op = request.at("op");
      if (op == "hello") {
        reply = target.hello();
      } else if (op == "reset") {
        reply = target.reset(request.at("config"), request.at("t"));
      } else if (op == "run") {
        reply = target.run(request.at("events"), request.at("until"));
      } else {
        reply = {{"error", "unknown op " + op}};
      }
    } catch (const Json::exception& error) {
      reply = {{"error", error.what()}};
    }
    std::fprintf(replies, "%s\n", reply.dump(-1, ' ', false, Json::error_handler_t::replace).c_str());
    std::fflush(replies);
  }
  return 0;
}
