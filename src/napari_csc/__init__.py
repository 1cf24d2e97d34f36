"""Segment 2D and 3D images as a composition of a few known shapes.

`pipeline` lists the stages. Around it, in the order that an image meets them:

    recipe      what was asked                  registry    every mode, model and family by name
    stages      one file for each stage         modes       what is to be found, and the plan
    models      image → evidence                shapes      prototypes and their poses
    dictionary  poses at places                 solvers     the linear program, and whole atoms
    labels      atoms → labels and a table      result      what comes back
    runs        `segment`, and its relatives    batch, io   tiles, folders and files
    teaching    examples → a lesson             lesson      what it holds, and how a run uses it
    given       other tools' objects            checking    `compare`
    layers      napari's layers                 widgets     the window; `cli` is the command

The names are loaded on first use, so that importing the package is instant. ``__init__.pyi``
lists them.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
