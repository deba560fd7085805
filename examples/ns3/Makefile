# Needs Debian's libns3-dev and nlohmann-json3-dev. The libraries are named here because the flags that
# pkg-config gives for ns-3 do not link.
BUILD ?= build
CXXFLAGS ?= -Wall -Wextra

all: $(BUILD)/ns3_ue $(BUILD)/ns3_enb
.PHONY: all

$(BUILD)/%: %.cc serve.h
	mkdir -p $(BUILD)
	$(CXX) -std=c++17 $(CPPFLAGS) $(CXXFLAGS) $< -o $@ $(LDFLAGS) -lns3-lte -lns3-core -lns3-network
