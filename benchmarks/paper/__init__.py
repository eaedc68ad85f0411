"""The experiments of Lavenant, Claici, Chien and Solomon 2018, on generated meshes."""
