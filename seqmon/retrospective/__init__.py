"""Tests on a finished sample: is it stable, and where did it change?"""
