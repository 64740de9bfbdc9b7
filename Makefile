BUILD ?= build
CFLAGS ?= -O2 -g
PACKAGES := lapacke openblas sleef

# Contraction is off so that a tape rounds exactly as the Lua it was traced from.
ALL_CFLAGS := -std=c11 -D_GNU_SOURCE -fPIC -fvisibility=hidden -fopenmp -ffp-contract=off \
  -fno-math-errno -Wall -Wextra -Isrc $(shell pkg-config --cflags lua5.4 $(PACKAGES)) $(CFLAGS)
LIBS := $(shell pkg-config --libs $(PACKAGES)) -lm

# A file named *_simd.c is compiled once for each instruction set (see src/base/simd.h).
SIMD_SETS := portable avx2 avx512
SIMD_FLAGS_avx2 := -mavx2 -mfma
SIMD_FLAGS_avx512 := -mavx512f -mavx512dq -mfma
SOURCES := $(filter-out src/cli/%,$(shell find src -name '*.c'))
SIMD_SOURCES := $(filter %_simd.c,$(SOURCES))
OBJECTS := $(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out $(SIMD_SOURCES),$(SOURCES))) \
  $(foreach set,$(SIMD_SETS),$(SIMD_SOURCES:%.c=$(BUILD)/obj/%.$(set).o))

all: $(BUILD)/optim/core.so

$(BUILD)/optim/core.so: $(OBJECTS)
	@mkdir -p $(@D)
	$(CC) -shared -Wl,-z,nodelete $(ALL_CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

define simd_rule
$(BUILD)/obj/%.$(1).o: %.c
	@mkdir -p $$(@D)
	$$(CC) $$(ALL_CFLAGS) $$(SIMD_FLAGS_$(1)) -DSIMD_SET=$(1) -MMD -MP -c -o $$@ $$<
endef
$(foreach set,$(SIMD_SETS),$(eval $(call simd_rule,$(set))))

-include $(OBJECTS:.o=.d)
