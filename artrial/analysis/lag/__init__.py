"""The piecewise accelerated failure time model with a lag (Sunami and Hattori, 2024).

Untreated, a patient lives T0 = exp(β'X + ε), with ε of unknown law. Treatment changes nothing up
to the lag τ, and stretches the time lived beyond it by exp(α).
"""
