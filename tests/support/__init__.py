"""What the tests share: networks, truths found without isim, and ways to run it."""
