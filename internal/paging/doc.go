// Package paging walks a list that changes while it is read, given a function that
// fetches one page. Its aim is that an item which is in the list from the start of a
// walk to its end is handed over once.
//
// A keyset page begins after a named item, so it cannot miss one. An offset page is a
// window on numbered rows, and rows move. When they move forward some come again, and
// the walker drops those (passed.go). When they move back, some slip between two windows.
//
// So a page is accepted only if it joins what has been read, which means that it starts
// at or before the first unread item (walk.go). A page is one unbroken run of the list as
// it was at some moment, so pages that join leave nothing out, whenever and from whichever
// replica each was read. They can therefore be read in parallel (fetch.go). When a page
// does not join, the walker steps back until one does, as the page at row 0 always does.
//
// # The proof
//
// A page joins if its first item has been passed. To have this proof, the walker picks
// sizes that make each page overlap the last (place.go): after rows 0 to 99 it asks for
// page 2 of size 99, which is rows 99 to 197. That needs an order by id, a caller who
// left the size to us, and a server that honours sizes.
//
// # The fallback
//
// Otherwise the walker asks for plain pages, and accepts each unless there is a sign that
// rows moved back: the total has fallen, or this client has deleted something (totals.go).
// That proves nothing, since two totals can come from replicas a minute apart.
// docs/lists.md lists the moves that leave no sign.
package paging
