"""Variational mode decomposition: Dragomiretskiy and Zosso, doi:10.1109/TSP.2013.2288675."""

from __future__ import annotations

import hashlib

import numpy as np
from scipy.fft import dct, idct

from ...support.arrays import Floats
from ...support.cache import read_table, write_table
from ...support.code_hash import package_code


def decompose(
    signals: Floats, modes: int, alpha: float, tolerance: float, rounds: int
) -> tuple[Floats, Floats]:
    """Split each row into modes, with no dual ascent and no mode held at zero frequency.

    Mirroring half a signal at each end makes it even, so its spectrum is its cosine transform
    times a fixed phase. The filters are real, and so the whole iteration runs on real numbers.

    Returns:
        The modes, of shape (rows, modes, samples), and their centres in cycles per sample, of
        shape (rows, modes). Both go from the lowest centre to the highest.
    """
    rows, samples = signals.shape
    frequency = np.arange(samples) / (2 * samples)
    all_spectra, all_centres = np.empty((modes, rows, samples)), np.empty((modes, rows))

    running = np.arange(rows)
    residual = dct(signals, axis=-1)
    spectra = np.zeros_like(all_spectra)
    centres = np.tile(np.arange(modes)[:, None] / (2 * modes), rows)
    for left in reversed(range(rounds)):
        change = np.zeros(len(running))
        for spectrum, centre in zip(spectra, centres, strict=True):
            # A Wiener filter of what the other modes leave, then the centre of its power.
            new = (residual + spectrum) / (1 + alpha * (frequency - centre[:, None]) ** 2)
            step = new - spectrum
            residual -= step
            spectrum[:] = new
            change += np.einsum("ij,ij->i", step, step)
            power = np.einsum("ij,ij->i", new, new)
            moment = np.einsum("ij,ij->i", new * frequency, new)
            np.divide(moment, power, out=centre, where=power > 0)
        done = (change / (2 * samples) <= tolerance) | (left == 0)
        if done.any():
            all_spectra[:, running[done]] = spectra[:, done]
            all_centres[:, running[done]] = centres[:, done]
            running, residual = running[~done], residual[~done]
            spectra, centres = spectra.compress(~done, axis=1), centres.compress(~done, axis=1)
        if not len(running):
            break
    order = np.argsort(all_centres.T, axis=1, kind="stable")
    row = np.arange(rows)[:, None]
    return idct(all_spectra[order, row], axis=-1), all_centres[order, row]


def lowest_mode(signals: Floats, modes: int, alpha: float, tolerance: float, rounds: int) -> Floats:
    """Each row's mode with the lowest centre (36), kept in the disk cache."""
    settings = modes, alpha, tolerance, rounds
    given = hashlib.sha256(signals.tobytes()).hexdigest(), signals.shape
    key = ["lowest mode", given, settings, package_code(__name__)]
    if (table := read_table(key)) is None:
        table = {"mode": decompose(signals, *settings)[0][:, 0]}
        write_table(key, table)
    return table["mode"]
