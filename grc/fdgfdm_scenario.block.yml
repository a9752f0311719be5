id: fdgfdm_scenario
label: Full-Duplex Scenario
category: '[fdgfdm]/Variables'
flags: [show_id, python]

parameters:
- id: samp_rate
  label: Sample rate
  dtype: real
  default: 15.36e6
- id: linewidth_hz
  label: Linewidth (half, Hz)
  dtype: real
  default: '10'
- id: cfo
  label: CFO (subcarriers)
  dtype: real
  default: '0.2'
- id: image_db
  label: Image level (dB)
  dtype: real
  default: '-37.5'
- id: noise_db
  label: Noise (dB)
  dtype: raw
  default: None
- id: symbol_energy
  label: Symbol energy
  dtype: real
  default: '1'
  hide: part
- id: si_profile_db
  label: SI profile (dB)
  dtype: raw
  default: '[-30, -65, -70, -math.inf, -75]'
- id: desired_profile_db
  label: Far-end profile (dB)
  dtype: raw
  default: '[-50, -75, -80, -85, -90]'
- id: rx_linewidth_hz
  label: RX linewidth (Hz)
  dtype: raw
  default: None
  hide: part
- id: rx_image_db
  label: RX image level (dB)
  dtype: raw
  default: None
  hide: part
- id: desired_cfo
  label: Far-end CFO
  dtype: raw
  default: None
  hide: part
- id: shared_oscillator
  label: Shared oscillator
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: phase_noise_mask
  label: Mask (Hz, dBc/Hz)
  category: Oscillators
  dtype: raw
  default: '[]'
  hide: part
- id: pll_rms_deg
  label: PLL phase (deg rms)
  category: Oscillators
  dtype: real
  default: '0'
  hide: part
- id: pll_bandwidth_hz
  label: PLL bandwidth (Hz)
  category: Oscillators
  dtype: real
  default: 100e3
  hide: part
- id: spurs
  label: Spurs (Hz, dBc)
  category: Oscillators
  dtype: raw
  default: '[]'
  hide: part
- id: si_paths
  label: SI paths (ns, dB)
  category: Paths
  dtype: raw
  default: '[]'
  hide: part
- id: desired_paths
  label: Far-end paths (ns, dB)
  category: Paths
  dtype: raw
  default: '[]'
  hide: part
- id: si_level_db
  label: SI level (dB)
  category: Paths
  dtype: raw
  default: None
  hide: part
- id: desired_level_db
  label: Far-end level (dB)
  category: Paths
  dtype: raw
  default: None
  hide: part
- id: delay_spread_ns
  label: TDL delay spread (ns)
  category: Paths
  dtype: real
  default: '100'
  hide: part
- id: doppler_hz
  label: Far-end Doppler (Hz)
  category: Paths
  dtype: raw
  default: None
  hide: part
- id: si_doppler_hz
  label: SI echoes' Doppler (Hz)
  category: Paths
  dtype: raw
  default: None
  hide: part
- id: k_factor_db
  label: Far-end K-factor (dB)
  category: Paths
  dtype: raw
  default: None
  hide: part
- id: desired_cfo_hz
  label: Further far-end CFO (Hz)
  category: Radios
  dtype: real
  default: '0'
  hide: part
- id: image_ripple_db
  label: Image ripple (dB)
  category: Radios
  dtype: real
  default: '0'
  hide: part
- id: lo_leakage_db
  label: LO leakage (dBc)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: distortion_db
  label: Amplifier distortion (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: rx_iip3_db
  label: RX IIP3 (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: dc_offset
  label: DC offset
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: converter_noise_db
  label: Converter noise (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: converter_filters
  label: Converter filters
  category: Radios
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: loop_delay
  label: Loop delay (samples)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: clock_ppm
  label: Clock offset (ppm)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: far_delay
  label: Far-end delay (samples)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: far_faults
  label: Far end has faults too
  category: Radios
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: node_b
  label: Node b differs in
  category: Radios
  dtype: raw
  default: '{}'
  hide: part

value: ${ fdgfdm.Scenario(samp_rate, linewidth_hz, cfo, image_db, noise_db, symbol_energy, si_profile_db,
  desired_profile_db, rx_linewidth_hz, rx_image_db, desired_cfo, shared_oscillator,
  phase_noise_mask, pll_rms_deg, pll_bandwidth_hz, spurs, si_paths, desired_paths, si_level_db,
  desired_level_db, delay_spread_ns, doppler_hz, si_doppler_hz, k_factor_db, desired_cfo_hz,
  image_ripple_db, lo_leakage_db, distortion_db, rx_iip3_db, dc_offset, converter_noise_db,
  converter_filters, loop_delay, clock_ppm, far_delay, far_faults, node_b) }

asserts:
- ${ 'Sample rate must be above 0.' and samp_rate > 0 }
- ${ 'Linewidth (half, Hz) must be 0 or more.' and linewidth_hz >= 0 }
- ${ 'Symbol energy must be above 0.' and symbol_energy > 0 }

templates:
  imports: |-
    import math
    from gnuradio import fdgfdm
  var_make: |-
    self.${id} = ${id} = fdgfdm.Scenario(
        ${samp_rate},
        ${linewidth_hz},
        ${cfo},
        ${image_db},
        ${noise_db},
        ${symbol_energy},
        ${si_profile_db},
        ${desired_profile_db},
        ${rx_linewidth_hz},
        ${rx_image_db},
        ${desired_cfo},
        ${shared_oscillator},
        ${phase_noise_mask},
        ${pll_rms_deg},
        ${pll_bandwidth_hz},
        ${spurs},
        ${si_paths},
        ${desired_paths},
        ${si_level_db},
        ${desired_level_db},
        ${delay_spread_ns},
        ${doppler_hz},
        ${si_doppler_hz},
        ${k_factor_db},
        ${desired_cfo_hz},
        ${image_ripple_db},
        ${lo_leakage_db},
        ${distortion_db},
        ${rx_iip3_db},
        ${dc_offset},
        ${converter_noise_db},
        ${converter_filters},
        ${loop_delay},
        ${clock_ppm},
        ${far_delay},
        ${far_faults},
        ${node_b},
    )
  callbacks:
  - self.set_${id}(fdgfdm.Scenario(${samp_rate}, ${linewidth_hz}, ${cfo}, ${image_db}, ${noise_db},
    ${symbol_energy}, ${si_profile_db}, ${desired_profile_db}, ${rx_linewidth_hz}, ${rx_image_db},
    ${desired_cfo}, ${shared_oscillator},
    ${phase_noise_mask}, ${pll_rms_deg}, ${pll_bandwidth_hz}, ${spurs}, ${si_paths},
    ${desired_paths}, ${si_level_db}, ${desired_level_db}, ${delay_spread_ns}, ${doppler_hz},
    ${si_doppler_hz}, ${k_factor_db}, ${desired_cfo_hz}, ${image_ripple_db}, ${lo_leakage_db},
    ${distortion_db}, ${rx_iip3_db}, ${dc_offset}, ${converter_noise_db}, ${converter_filters},
    ${loop_delay}, ${clock_ppm}, ${far_delay}, ${far_faults}, ${node_b}))

documentation: |
  The impairments and channels of a full-duplex node, for the Simulated Front End. Set this
  block's ID to "scenario". The defaults are the published scenario.

  Sliders may drive everything but the shared oscillator and the profiles' lengths. None
  means no noise; in the RX and far-end fields it means the same as the value above.

  The other tabs go beyond the paper; see docs/channels.md. A mask or a PLL adds to the
  linewidth, so set that to 0. Paths are a name in quotes, like "EVA", or a list like
  [(0, -50), (90, -60)]; leave the profile that they replace at its default.

file_format: 1
