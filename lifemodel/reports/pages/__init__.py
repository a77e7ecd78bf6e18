"""What each report says, as blocks that any writer can lay out."""
