"""Step 3: fit the multinomial logit, and keep what every domain's error is made from."""
