# SPDX-License-Identifier: GPL-3.0-or-later
id: tfpilot_pilot
label: TF Pilot
category: '[TF Pilot]/Variables'
flags: [python, show_id]

parameters:
- id: kind
  label: Kind
  dtype: raw
  default: '''separable'''
  options: ['''separable''', '''stacked''', '''stacked-transposed''', '''zc''', '''zc-row''', '''mseq''', '''gold''', '''chirp''', '''bjorck''', '''file''']
  option_labels: [separable, stacked, stacked-transposed, zc, zc-row, mseq, gold, chirp, bjorck, file]
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: 2.5e6 if samp_rate == 32000 else samp_rate
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if kind == 'file' else 'all' }
- id: subcarriers
  label: Subcarriers M
  dtype: int
  default: '23'
  hide: ${ 'part' if kind in ('separable', 'stacked', 'stacked-transposed') else 'all' }
- id: symbols
  label: Symbols N
  dtype: int
  default: '17'
  hide: ${ 'part' if kind in ('separable', 'stacked', 'stacked-transposed') else 'all' }
- id: length
  label: Length (samples)
  dtype: int
  default: '391'
  hide: ${ 'part' if kind in ('zc', 'zc-row') else 'all' }
- id: code_length
  label: 'Length (0: default)'
  dtype: int
  default: '0'
  hide: ${ 'part' if kind in ('mseq', 'gold', 'chirp', 'bjorck') else 'all' }
- id: roots
  label: 'Roots (None: default)'
  dtype: raw
  default: None
  hide: ${ 'part' if kind != 'file' else 'all' }
- id: fft_len
  label: 'FFT Length (0: automatic)'
  dtype: int
  default: '0'
  hide: part
- id: cyclic_prefix
  label: Cyclic Prefix (samples)
  dtype: int
  default: '0'
  hide: part
- id: period
  label: 'Period (samples; 0: no data)'
  dtype: int
  default: '0'
  hide: ${ 'none' if period else 'part' }
value: ${ tfpilot.load_pilot(path, samp_rate, fft_len=fft_len or None, cyclic_prefix=cyclic_prefix, period=period or None) if kind == 'file' else tfpilot.Pilot(kind, samp_rate, subcarriers=subcarriers, symbols=symbols, roots=roots, fft_len=fft_len or None, cyclic_prefix=cyclic_prefix, period=period or None, length=length if kind.startswith('zc') else code_length or None) }

asserts:
- ${ samp_rate > 0 }
- ${ fft_len >= 0 }
- ${ cyclic_prefix >= 0 }
- ${ period >= 0 }
- ${ kind not in ('separable', 'stacked') or symbols % 2 == 1 }
- ${ kind not in ('separable', 'stacked-transposed') or subcarriers % 2 == 1 }

templates:
  imports: from gnuradio import tfpilot
  var_make: |-
    % if kind == "'file'":
    self.${id} = ${id} = tfpilot.load_pilot(${path}, ${samp_rate}, fft_len=${fft_len} or None, cyclic_prefix=${cyclic_prefix}, period=${period} or None)
    % else:
    self.${id} = ${id} = tfpilot.Pilot(${kind}, ${samp_rate}, subcarriers=${subcarriers}, symbols=${symbols}, roots=${roots}, fft_len=${fft_len} or None, cyclic_prefix=${cyclic_prefix}, period=${period} or None, length=${length} if ${kind}.startswith('zc') else ${code_length} or None)
    % endif
  # In a callback GRC puts self. before every variable's name, even where that is a keyword.
  callbacks:
  - |
    % if kind != "'file'":
    self.set_${id}(tfpilot.Pilot(${kind}, ${samp_rate}, **{'subcarriers': ${subcarriers}, 'symbols': ${symbols}, 'roots': ${roots}, 'fft_len': ${fft_len} or None, 'cyclic_prefix': ${cyclic_prefix}, 'period': ${period} or None, 'length': ${length} if ${kind}.startswith('zc') else ${code_length} or None}))\
    % endif

documentation: |
  Defines a pilot and its sample rate. Enter this block's ID in the source and in the estimator.

  The sample rate is the flowgraph's samp_rate. If that variable still has GRC's default of 32000,
  the pilot uses 2.5 MS/s instead, which the other blocks' defaults assume. If you really want 32
  kS/s, enter that number here.

  Kind: separable is the paper's pilot. It has a false peak one frame rate away in Doppler, so use
  stacked-transposed with radios. M and N must be odd, and the roots must share no factor with them.
  The length of mseq and gold must be 2^n - 1, and that of bjorck a prime. The kind file reads a
  matrix [frequency, time] from .npy, .mat or .csv, or a waveform from any recording. Kind may also
  be a variable, such as a QT GUI Chooser.

  Period: the number of samples from the start of one pilot to the start of the next, if data lies
  between them.

file_format: 1
