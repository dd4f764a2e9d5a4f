import { workerData } from 'node:worker_threads';
import { findSoundKeys, type SoundKeys } from './sound-keys.js';

findSoundKeys(workerData as SoundKeys);
