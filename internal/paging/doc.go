// Package paging walks a list that changes while it is read, given a function that
// fetches one page. Its aim is that an item which is in the list from the start of a
// walk to its end is handed over once. This comment says why that holds, and where it
// stops holding.
//
// # The problem
//
// A keyset page begins after a named item, so it cannot miss one. An offset page is a
// window on numbered rows, and rows move. An insert before the window moves them
// forward, so that some come again. A delete moves them back, so that some slip
// between one window and the next.
//
// Repeats are the easy half: the walker drops what it has passed (passed.go). It knows
// that from the last id if the list is in order of id, and otherwise from the keys
// that it has seen. It believes in an order only while the pages show it.
//
// # The rule
//
// A page is accepted only if it joins what has been read, which means that it starts
// at or before the first unread item (join.go). A page is one unbroken run of the list
// as it was at some moment, so pages that join leave nothing out. It does not matter
// when each was read, and so they can be read in parallel (fetch.go). When a page does
// not join, the walker steps back, further each time, until one does. The page at
// row 0 always does.
//
// # The two proofs that a page joins
//
// By ids: a page joins if its first item has been passed. To have this proof, the
// walker picks page sizes that make each page overlap the last (sizes.go). After rows
// 0 to 99 it asks for page 2 of size 99, which is rows 99 to 197. That adds about one
// request to every seven. It needs an order by id, a caller who left the size to us,
// and a server that has shown that it honours sizes.
//
// By count, which costs nothing: in a newest-first list that no old item can join, the
// unread items can only become fewer. Say that at most n were left when a page was
// requested. The page joins if its total shows n rows or more from its start to the
// end of the list. The walker uses plain pages while this proof works. It changes to
// overlapping ones when a page fails it, or when there is no total, as above 10,000
// rows. GitLab counts and reads in two statements, and a delete between the two
// escapes this proof.
//
// # Without proof
//
// Where neither proof can be had, the walker asks for plain pages. It accepts each
// unless there is a sign that rows moved back: the total has fallen, or this client
// has deleted something. A move that leaves no sign can hide an item, and
// docs/lists.md lists those moves.
//
// A sign can be a false alarm that never stops, as when the client keeps deleting in
// another project. So when a step back finds that nothing slipped, and the next page
// raises the alarm again, the walker crosses that one boundary with an overlapping
// page. If the server ignores sizes, it disregards the client's deletes there instead.
//
// # Why a walk ends
//
// The server's signal of a next page decides where a list ends (link.go). A walk whose
// links go round in a circle, or whose requests bring nothing new for too long, ends
// in an error (stall.go).
package paging
