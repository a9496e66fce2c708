// The calls that the boards' cores have, declared only, so that a sketch using others fails here.
#pragma once
#include <stddef.h>
#include <stdint.h>

enum { LOW, HIGH };
enum { INPUT, OUTPUT, INPUT_PULLUP };
const uint8_t A0 = 14;

// Some cores define these as macros.
#define interrupts() enable_interrupts()
#define noInterrupts() disable_interrupts()
#define F(text) text

void pinMode(uint8_t pin, uint8_t mode);
int digitalRead(uint8_t pin);
int analogRead(uint8_t pin);
void analogReadResolution(int bits);
void analogWrite(uint8_t pin, int value);
uint32_t millis();
uint32_t micros();
void delay(uint32_t ms);
void yield();

#ifdef ARDUINO_ARCH_ESP32
uint32_t analogReadMilliVolts(uint8_t pin);
#endif

#ifdef KINETISK
extern bool usb_interrupt;
#define NVIC_DISABLE_IRQ(irq) (usb_interrupt = false)
#define NVIC_ENABLE_IRQ(irq) (usb_interrupt = true)
#endif

struct SerialPort {
  void begin(unsigned long baud);
  int available();
  int availableForWrite();
  int read();
  size_t write(uint8_t byte);
  size_t write(const uint8_t *bytes, size_t count);
  size_t println(const char *text);
};
extern SerialPort Serial;
