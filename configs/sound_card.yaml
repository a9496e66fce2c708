# A sound card, with a cable from its output to its input: a first real rig that needs no model.
# docs/sound-card.md goes on to a loudspeaker. Run it with: setilc run sound_card.yaml --rig audio:
name: sound-card
sample_time: 1/48000
samples: 2400
trials: 15
inputs:
  - {name: drive, min: -0.5, max: 0.5}     # 1 is the card's full scale
outputs:
  - {name: sound, min: -0.9, max: 0.9}
reference: ["0.1 * sin(pi*t/0.05)^4 * sin(2*pi*(400*t + 26000*t^2))"]   # a chirp, 400 Hz to 3 kHz
rig:
  replays: 5               # a trial in which the card drops samples is played again
emulator:                  # without --rig: a small loudspeaker, which rings at 1.2 kHz
  plant: {continuous: true, num: [7540^2], den: [1, 0.4*7540, 7540^2]}
  noise: 1e-5
