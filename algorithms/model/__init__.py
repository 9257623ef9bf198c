"""What a bench really measures, learnt from known states and verified on others."""
