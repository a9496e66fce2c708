// The calls that every Arduino core has, declared only, so that a sketch using others fails here.
#include <stddef.h>
#include <stdint.h>

enum { LOW, HIGH };
enum { INPUT, OUTPUT, INPUT_PULLUP };
const uint8_t A0 = 14;

// Some cores define these as macros.
#define interrupts() enable_interrupts()
#define noInterrupts() disable_interrupts()

void pinMode(uint8_t pin, uint8_t mode);
int digitalRead(uint8_t pin);
int analogRead(uint8_t pin);
void analogReadResolution(int bits);
void analogWrite(uint8_t pin, int value);
unsigned long millis();
unsigned long micros();
void delay(unsigned long ms);

struct SerialPort {
  void begin(unsigned long baud);
  int available();
  int read();
  size_t write(const uint8_t *bytes, size_t count);
  size_t println(const char *text);
};
extern SerialPort Serial;
