import { defineAgent } from 'everturn';
import { paritySettings } from './parity-settings.js';

export default Object.entries(paritySettings(process.env.PROVIDER_URL!)).map(([id, settings]) =>
  defineAgent({ ...settings, id } as never),
);
