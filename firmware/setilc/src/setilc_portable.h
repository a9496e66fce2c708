// setilc with no timer and no interrupt: loop() keeps the sample clock, so it must never wait.
// If it hangs, the inputs stay as they are. Switch on your chip's own watchdog where that matters.
#ifndef SETILC_PORTABLE_H
#define SETILC_PORTABLE_H

#include "setilc_arduino.h"

namespace setilc {
namespace detail {

static uint8_t stop_pin;
static uint32_t period_us, ticked_us;

static void setClock(uint32_t period) {
  period_us = period;
  ticked_us = micros();
}

static inline bool tickIsWithin(uint32_t us) {
  return period_us && micros() - ticked_us + us >= period_us;
}

// Copying more bytes at once could delay a tick.
static inline size_t few(size_t count) { return count < 8 ? count : 8; }

#if defined(ARDUINO_ARCH_RENESAS) && defined(NO_USB)
// The Uno R4 WiFi's UART has no buffer: each byte waits for the one before it. So it is given one
// byte at a time, and none just before a tick. That wait does not depend on the host.
static size_t sendBytes(const uint8_t *bytes, size_t) {
  const uint32_t BYTE_US = 10000000 / SETILC_BAUD + 1;
  return tickIsWithin(BYTE_US) ? 0 : Serial.write(bytes[0]);
}
#elif defined(KINETISK) || defined(KINETISL)
// On a Teensy 3 or LC, the USB interrupt may take away the room that was just promised.
static size_t sendBytes(const uint8_t *bytes, size_t count) {
  NVIC_DISABLE_IRQ(IRQ_USBOTG);
  count = writeWhatFits(bytes, few(count));
  NVIC_ENABLE_IRQ(IRQ_USBOTG);
  return count;
}
#else
static size_t sendBytes(const uint8_t *bytes, size_t count) {
  return writeWhatFits(bytes, few(count));
}
#endif

static bool setInterrupts(bool) { return true; }  // Every call comes from loop().

// No two boots hear their first byte at the same microsecond, after the same noise on the outputs.
static uint32_t firstToken() {
  uint32_t token = 0;
  do {
    if (board.read) board.read(memory);  // The library has no use for its memory yet.
    token = (token + micros() + memory[0]) * 0x9E3779B9UL;
    yield();
#if CONFIG_FREERTOS_UNICORE
    delay(1);
#endif
  } while (Serial.available() <= 0);
  return token;
}

#if CONFIG_FREERTOS_UNICORE
// An ESP32 with one core, such as a C3 or an S2, sleeps for 5 ms every 2 s between two calls of
// loop(), so that its idle task can feed a watchdog. During a motion loop() therefore does not
// return, and sleeps straight after a tick instead, which takes a millisecond at most.
const bool CORE_SLEEPS = true;
#else
const bool CORE_SLEEPS = false;
#endif

static void letIdleTaskRun() {
  static uint32_t slept_ms;
  if (!CORE_SLEEPS || millis() - slept_ms < 100) return;
  delay(1);
  slept_ms = millis();
}

static void keepTime() {
  if (!period_us) return;
  uint32_t since = micros() - ticked_us;
  if (since < period_us) {
    if (period_us - since > 1000) letIdleTaskRun();
    return;
  }
  ticked_us += period_us;
  if (since >= 2 * period_us) {
    trip(SETILC_LATE);
    ticked_us = micros();  // Catching up would make a ramp steeper.
  }
  setilc_tick(&device);
  letIdleTaskRun();
}

}  // namespace detail

// Call last in setup(). It returns once a host has spoken. An open `stop_pin` means stop.
static void begin(const Rig &rig, uint8_t stop_pin) {
  pinMode(detail::stop_pin = stop_pin, INPUT_PULLUP);
  detail::start(rig, 64, 1);
}

// Call from loop(), and again before loop() returns for as long as it gives true.
static bool poll() {
  for (int count = Serial.available(); count > 0; count--) {
    detail::receiveByte();
    detail::keepTime();
  }
  if (digitalRead(detail::stop_pin) == HIGH) trip(SETILC_EMERGENCY_STOP);
  detail::keepTime();
  setilc_poll(&device);
  detail::keepTime();
  return detail::CORE_SLEEPS && detail::period_us;
}

}  // namespace setilc
#endif
