// Package h2test reads and writes HTTP/2 frames, for tests that need a server to
// do what net/http's will not do on demand.
package h2test

import (
	"encoding/binary"
	"io"
)

// Preface is what a client sends before its first frame.
const Preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"

// Kind is the type of a frame.
type Kind byte

// These are the kinds of frame that the tests use.
const (
	Data     Kind = 0
	Headers  Kind = 1
	reset    Kind = 3
	Settings Kind = 4
	goAway   Kind = 7
)

// EndStream is the flag of a stream's last frame.
const EndStream = 1

// Code says why a stream or a connection ends.
type Code uint32

// These are the codes that the tests use.
const (
	NoError       Code = 0
	ProtocolError Code = 1
	InternalError Code = 2
	RefusedStream Code = 7
)

// Frame is one HTTP/2 frame.
type Frame struct {
	Kind    Kind
	Flags   byte
	Stream  uint32
	Payload []byte
}

// ReadFrame reads the next frame.
func ReadFrame(r io.Reader) (Frame, error) {
	var head [9]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return Frame{}, err
	}
	f := Frame{Kind(head[3]), head[4], binary.BigEndian.Uint32(head[5:]), make([]byte, binary.BigEndian.Uint32(head[:])>>8)}
	_, err := io.ReadFull(r, f.Payload)
	return f, err
}

// Send writes f in one piece. If the connection is broken, the next read says so.
func (f Frame) Send(w io.Writer) {
	head := append(binary.BigEndian.AppendUint32(nil, uint32(len(f.Payload))<<8|uint32(f.Kind)), f.Flags)
	_, _ = w.Write(append(binary.BigEndian.AppendUint32(head, f.Stream), f.Payload...))
}

// Reset ends one stream.
func Reset(stream uint32, code Code) Frame {
	return Frame{Kind: reset, Stream: stream, Payload: binary.BigEndian.AppendUint32(nil, uint32(code))}
}

// GoAway promises that no stream after last is processed.
func GoAway(last uint32, code Code) Frame {
	return Frame{Kind: goAway, Payload: binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, last), uint32(code))}
}

// OK answers a stream with status 200 and no body.
func OK(stream uint32) Frame {
	const endHeaders, status200 = 4, 0x88
	return Frame{Kind: Headers, Flags: EndStream | endHeaders, Stream: stream, Payload: []byte{status200}}
}
