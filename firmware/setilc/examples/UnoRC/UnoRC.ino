// An Arduino Uno as a setilc rig, with one input and one output, both in volts.
//
//   D11 ---[ 10 kOhm ]---+--- A0        D2 --- normally closed switch, or a wire --- GND
//                        |
//                      10 uF            With D2 open, the emergency stop is on.
//                        |
//                       GND
//
// Timer 1 is the sample clock and timer 2 makes the PWM, so Servo, tone() and analogWrite() on
// pins 3, 9, 10 and 11 are not available.
#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000L
#error "UnoRC needs an ATmega328P at 16 MHz: an Uno R3 or a Nano. On other boards, use PortableRC."
#endif

#include <avr/eeprom.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <setilc.h>

const uint8_t DRIVE_PIN = 11;  // Timer 2's output A.
const uint8_t SENSOR_PIN = A0;
const uint8_t STOP_PIN = 2;  // Interrupt 0.
const uint32_t BAUD = 115200;
const uint8_t INPUTS = 1, OUTPUTS = 1;
const uint16_t FRAME = 128, BUFFER = 384, WINDOW = 288;

const setilc_channel CHANNELS[INPUTS + OUTPUTS] = {
    // scale, offset, min, max, safe
    {5.0f / 255, 0, 0, 255, 0},
    {5.0f / 1024, 0, 0, 1023, 0},
};

static setilc_device device;
static int16_t memory[SETILC_WORDS(INPUTS, OUTPUTS, FRAME, BUFFER)];
static uint32_t period_us, remaining_us;

static void writeInputs(const int16_t *inputs) { OCR2A = inputs[0]; }

static void readOutputs(int16_t *outputs) { outputs[0] = analogRead(SENSOR_PIN); }

static size_t sendBytes(const uint8_t *bytes, size_t count) {
  size_t room = Serial.availableForWrite();
  return Serial.write(bytes, count < room ? count : room);
}

static bool setInterrupts(bool on) {
  bool were_on = SREG & _BV(SREG_I);
  if (on) sei();
  else cli();
  return were_on;
}

// Timer 1 counts half microseconds and spans 32 ms. A longer period is cut into laps, none short.
static void nextLap() {
  uint16_t lap_us = remaining_us < 32768 ? remaining_us : 16384;
  remaining_us -= lap_us;
  OCR1A = 2 * lap_us - 1;
}

static void setClock(uint32_t period) {
  TIMSK1 = 0;
  TCCR1B = 0;
  if (!period) return;
  period_us = remaining_us = period;
  TCCR1A = 0;
  TCNT1 = 0;
  nextLap();
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
  TCCR1B = _BV(WGM12) | _BV(CS11);
}

ISR(TIMER1_COMPA_vect) {
  bool due = !remaining_us;
  if (due) remaining_us = period_us;
  nextLap();
  if (!due) return;
  setilc_tick(&device);
  // If the next tick is due already, the callbacks are too slow for this period.
  if (TIMSK1 && (TIFR1 & _BV(OCF1A))) setilc_trip(&device, SETILC_LATE);
}

ISR(INT0_vect) { setilc_trip(&device, SETILC_EMERGENCY_STOP); }

const setilc_board BOARD = {
    .identity = "Uno RC",
    .inputs = INPUTS,
    .outputs = OUTPUTS,
    .channels = CHANNELS,
    .frame = FRAME,
    .buffer = BUFFER,
    .window = WINDOW,
    .byte_rate = BAUD / 10,
    .tick_ns = 1000,
    .min_period = 300,  // At 250 us the main loop falls behind the UART.
    .max_period = 60000000,
    .write = writeInputs,
    .read = readOutputs,
    .home = NULL,  // The capacitor empties by itself, during the experiment's `rig.settle`.
    .send = sendBytes,
    .clock = setClock,
    .millis = millis,
    .interrupts = setInterrupts,
};

// Phase-correct PWM at 31 kHz. Unlike fast PWM, it is steadily low at 0 and steadily high at 255.
static void startPwm() {
  OCR2A = CHANNELS[0].safe;
  TCCR2A = _BV(COM2A1) | _BV(WGM20);
  TCCR2B = _BV(CS20);
  pinMode(DRIVE_PIN, OUTPUT);
}

// Counts boots in the EEPROM's last four bytes. The golden ratio spreads the counts far apart.
static uint32_t firstToken() {
  uint32_t *place = (uint32_t *)(E2END - 3);
  uint32_t boots = eeprom_read_dword(place) + 1;
  eeprom_update_dword(place, boots);
  return boots * 0x9E3779B9UL;
}

void setup() {
  MCUSR = 0;  // The chip's watchdog stays on through a reset that it caused.
  wdt_disable();
  startPwm();
  pinMode(STOP_PIN, INPUT_PULLUP);
  // The ADC at 250 kHz halves a tick. The UART loses bytes if a tick outlasts two of them, 170 us.
  ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1);
  analogRead(SENSOR_PIN);  // The first conversion takes twice as long.
  Serial.begin(BAUD);
  if (!setilc_begin(&device, &BOARD, memory, sizeof memory / sizeof *memory, firstToken())) {
    for (;; delay(1000)) Serial.println(F("setilc: BOARD or CHANNELS is not valid"));
  }
  EICRA = _BV(ISC01) | _BV(ISC00);  // A rising edge.
  EIFR = _BV(INTF0);
  EIMSK = _BV(INT0);
  wdt_enable(WDTO_120MS);  // If loop() hangs, even with interrupts off, the chip restarts.
}

void loop() {
  wdt_reset();
  for (int count = Serial.available(); count > 0; count--) setilc_receive(&device, Serial.read());
  if (digitalRead(STOP_PIN) == HIGH) setilc_trip(&device, SETILC_EMERGENCY_STOP);
  setilc_poll(&device);
  if (!Serial.available()) sleep_mode();  // Until the next interrupt: a millisecond at most.
}
