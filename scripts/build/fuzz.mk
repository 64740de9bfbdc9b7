# `make fuzz` feeds the table reader to libFuzzer. The corpus grows in $(BUILD)/fuzz, where an input
# that fails is saved too; `$(BUILD)/fuzz/read_table FILE` replays it.
FUZZ_SECONDS ?= 60
FUZZ_SOURCES := spec/fuzz/read_table.c $(wildcard src/table/*.c) $(addprefix src/base/,arena.c chunks.c control_group.c memory.c)

.PHONY: fuzz
fuzz: $(BUILD)/fuzz/read_table ## fuzz read_table for FUZZ_SECONDS (60); needs deps-lint
	@mkdir -p $(<D)/corpus
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=400 -len_control=0 -timeout=10 -verbosity=0 -print_final_stats=1 \
	  -dict=spec/fuzz/read_table.dict -artifact_prefix=$(<D)/ $(<D)/corpus spec/fuzz/seeds

# The arena looks for the macro that gcc defines under AddressSanitizer.
$(BUILD)/fuzz/read_table: $(FUZZ_SOURCES) $(wildcard src/table/*.h) src/base/arena.h
	@mkdir -p $(@D)
	clang -std=c11 -D_GNU_SOURCE -D__SANITIZE_ADDRESS__ -Isrc -O1 -g -fsanitize=fuzzer,address,undefined \
	  -fno-sanitize-recover=all -o $@ $(FUZZ_SOURCES) -lm
