"""From users' files to `MortalityData`, in stages: files, cells, layouts, joining."""
