import { parentPort } from 'node:worker_threads';
import { signBatch } from './signature-batch.js';

parentPort?.on('message', signBatch);
