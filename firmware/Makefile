# Builds a sketch for the Uno with Debian's Arduino core, and the Arduino IDE's compiler options.
#
#   make                           build/UnoRC.hex
#   make upload PORT=/dev/ttyACM0  flash it; needs avrdude
#   make SKETCH=path/to/Mine.ino   your own sketch

SKETCH ?= setilc/examples/UnoRC/UnoRC.ino
BUILD ?= build
PORT ?= /dev/ttyACM0
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr

CORE := $(ARDUINO)/cores/arduino
TARGET := $(BUILD)/$(basename $(notdir $(SKETCH)))
HEADERS := $(wildcard setilc/src/*.h)
LIBRARY := $(patsubst setilc/src/%,$(BUILD)/%.o,$(wildcard setilc/src/*.c))
CORE_OBJECTS := $(patsubst $(CORE)/%,$(BUILD)/core/%.o,$(wildcard $(CORE)/*.c $(CORE)/*.cpp $(CORE)/*.S))

CHIP := -mmcu=atmega328p -Os -flto
# Debian's avr-gcc hides DECIMAL_DIG from C++, and the core needs it.
COMPILE := $(CHIP) -c -ffunction-sections -fdata-sections -DF_CPU=16000000L -DARDUINO=10819 \
	-DARDUINO_AVR_UNO -DARDUINO_ARCH_AVR -I$(CORE) -I$(ARDUINO)/variants/standard -Isetilc/src
CPP := -std=gnu++11 -fpermissive -fno-exceptions -fno-threadsafe-statics -DDECIMAL_DIG=__DECIMAL_DIG__
WARNINGS ?= -Wall -Wextra

.PHONY: all upload clean
.DELETE_ON_ERROR:

all: $(TARGET).hex
	@avr-size $(TARGET).elf

upload: $(TARGET).hex
	avrdude -p atmega328p -c arduino -P $(PORT) -b 115200 -D -U flash:w:$<:i

clean:
	rm -f $(LIBRARY) $(CORE_OBJECTS) $(BUILD)/core.a $(TARGET).ino.o $(TARGET).elf $(TARGET).hex

$(TARGET).hex: $(TARGET).elf
	avr-objcopy -O ihex -R .eeprom $< $@

$(TARGET).elf: $(TARGET).ino.o $(LIBRARY) $(BUILD)/core.a
	avr-gcc $(CHIP) -fuse-linker-plugin -Wl,--gc-sections -o $@ $^ -lm

$(TARGET).ino.o: $(SKETCH) $(HEADERS) | $(BUILD)/core
	avr-g++ $(COMPILE) $(CPP) $(WARNINGS) -x c++ -include Arduino.h -o $@ $<

$(BUILD)/%.c.o: setilc/src/%.c $(HEADERS) | $(BUILD)/core
	avr-gcc $(COMPILE) -std=c99 -pedantic $(WARNINGS) -o $@ $<

$(BUILD)/core.a: $(CORE_OBJECTS)
	@avr-gcc-ar rcs $@ $^

$(BUILD)/core/%.c.o: $(CORE)/%.c | $(BUILD)/core
	@avr-gcc $(COMPILE) -std=gnu11 -w -o $@ $<

$(BUILD)/core/%.cpp.o: $(CORE)/%.cpp | $(BUILD)/core
	@avr-g++ $(COMPILE) $(CPP) -w -o $@ $<

$(BUILD)/core/%.S.o: $(CORE)/%.S | $(BUILD)/core
	@avr-gcc $(COMPILE) -o $@ $<

$(BUILD)/core:
	@test -d $(CORE) || { echo "No Arduino core in $(ARDUINO). Install arduino-core-avr, or set ARDUINO." >&2; exit 1; }
	mkdir -p $@
