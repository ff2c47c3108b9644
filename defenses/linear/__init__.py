"""Finding a defense's linear map, by running its code on chosen secrets and draws."""
