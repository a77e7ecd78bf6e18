"""What a report says. contract.py, profit.py and book.py each make a whole report; the others make parts."""
