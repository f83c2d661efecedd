"""`--policy foresight`: prices energy and airtime by what later applications could do with them."""
