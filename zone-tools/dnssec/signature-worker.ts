import type { KeyObject } from 'node:crypto';
import { parentPort, workerData } from 'node:worker_threads';
import { bulkSigner } from './bulk-signer.js';
import { type SignatureBatch, signBatch } from './signature-batch.js';

const signer = bulkSigner(workerData as KeyObject);

parentPort?.on('message', (batch: SignatureBatch | null) => {
  if (batch) signBatch(signer, batch);
  else {
    signer.close();
    parentPort?.close();
  }
});
