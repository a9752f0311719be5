"""The virtual USRP's behaviour. The UHD module `type=fdgfdm` only carries its messages."""
