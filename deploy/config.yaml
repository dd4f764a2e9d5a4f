# Lists every zone, so that the secondary needs no change when the inventory gains one.
catalog: catalog.invalid
