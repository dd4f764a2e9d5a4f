import type { KeyObject } from 'node:crypto';
import { parentPort, workerData } from 'node:worker_threads';
import { type SignatureBatch, signBatch } from './signature-batch.js';

parentPort?.on('message', (batch: SignatureBatch) => signBatch(workerData as KeyObject, batch));
