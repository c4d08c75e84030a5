"""A certificate's coefficients in the forms that instruments take."""
