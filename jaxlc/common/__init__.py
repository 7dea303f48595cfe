"""What every layer needs: errors, argument checks, intervals and safe writing."""
