// setilc on an ATmega328P, with timer 1 as the sample clock and the emergency stop on D2.
#ifndef SETILC_UNO_H
#define SETILC_UNO_H

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000L
#error "This sketch needs an ATmega328P at 16 MHz: an Uno R3 or a Nano. Otherwise use PortableRC."
#endif

#include <avr/eeprom.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "setilc_arduino.h"

namespace setilc {

const uint8_t STOP_PIN = 2;  // Interrupt 0. Open means stop.
const uint16_t CONTROL_PERIOD_US = 1000;

namespace detail {

static void (*control)();
// In microseconds, or with a control loop, in its periods.
static uint32_t period, remaining;

static size_t sendBytes(const uint8_t *bytes, size_t count) { return writeWhatFits(bytes, count); }

static bool setInterrupts(bool on) {
  bool were_on = SREG & _BV(SREG_I);
  if (on) sei();
  else cli();
  return were_on;
}

// Timer 1 counts half microseconds and spans 32 ms. A longer period is cut into laps, none short.
static uint16_t nextLap() {
  uint16_t lap_us = remaining < 32768 ? remaining : 16384;
  remaining -= lap_us;
  return lap_us;
}

static void startTimer(uint16_t lap_us) {
  TCCR1B = 0;
  TCCR1A = 0;
  TCNT1 = 0;
  OCR1A = 2 * lap_us - 1;
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
  TCCR1B = _BV(WGM12) | _BV(CS11);
}

static void setClock(uint32_t ticks) {
  period = remaining = ticks;
  if (control) return;  // Then the timer never stops.
  TIMSK1 = 0;
  TCCR1B = 0;
  if (period) startTimer(nextLap());
}

static bool sampleIsDue() {
  bool due = control ? period && !--remaining : !remaining;
  if (due) remaining = period;
  if (!control) OCR1A = 2 * nextLap() - 1;
  return due;
}

// The work runs with interrupts on, so that it costs the UART no byte and an encoder no edge.
static inline void onTimer() {
  static volatile bool busy, late;
  bool due = sampleIsDue();
  if (!due && !control) return;
  if (busy) {  // The callbacks are too slow for this period.
    late = true;
    return;
  }
  busy = true;
  sei();
  if (due) setilc_tick(&device);
  if (control) control();
  cli();
  if (late) trip(SETILC_LATE);
  busy = late = false;
}

// Counts boots in the EEPROM's last four bytes. The golden ratio spreads the counts far apart.
static uint32_t firstToken() {
  uint32_t *place = (uint32_t *)(E2END - 3);
  uint32_t boots = eeprom_read_dword(place) + 1;
  eeprom_update_dword(place, boots);
  return boots * 0x9E3779B9UL;
}

}  // namespace detail

// Phase-correct PWM at 31 kHz, which unlike fast PWM is steadily low at 0 and high at 255.
// OCR2A then sets D11, and OCR2B sets D3, once the sketch makes that pin an output.
static inline void startPwm() {
  TCCR2A = _BV(COM2A1) | _BV(COM2B1) | _BV(WGM20);
  TCCR2B = _BV(CS20);
}

// Call last in setup(). A `control` function runs once a millisecond, between motions too, and
// after any sample of that millisecond. Sample times are then whole milliseconds.
static void begin(const Rig &rig, void (*control)() = NULL) {
  MCUSR = 0;  // The chip's watchdog stays on through a reset that it caused.
  wdt_disable();
  pinMode(STOP_PIN, INPUT_PULLUP);
  detail::control = control;
  detail::start(rig, 128, control ? CONTROL_PERIOD_US : 1);
  if (control) detail::startTimer(CONTROL_PERIOD_US);
  EICRA = _BV(ISC01) | _BV(ISC00);  // A rising edge.
  EIFR = _BV(INTF0);
  EIMSK = _BV(INT0);
  wdt_enable(WDTO_120MS);  // If loop() hangs, even with interrupts off, the chip restarts.
}

// Call from loop().
static void poll() {
  wdt_reset();
  for (int count = Serial.available(); count > 0; count--) detail::receiveByte();
  if (digitalRead(STOP_PIN) == HIGH) trip(SETILC_EMERGENCY_STOP);
  setilc_poll(&device);
  if (!Serial.available()) sleep_mode();  // Until the next interrupt: a millisecond at most.
}

}  // namespace setilc

ISR(TIMER1_COMPA_vect) { setilc::detail::onTimer(); }
ISR(INT0_vect) { setilc::trip(SETILC_EMERGENCY_STOP); }
#endif
