"""Who may use a site: certificates, accounts, and the files that carry them."""
