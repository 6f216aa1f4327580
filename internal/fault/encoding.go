package fault

//go:generate go tool msgp -io=false -tests=false

// A Fault is the cause of an abort, or a method's error, as it travels.
type Fault struct {
	Code    string `msg:"c"`
	Text    string `msg:"t"`
	Encoded []byte `msg:"e,omitempty"`
	// Values holds the errors in a method's chain that have fields to send.
	Values []byte `msg:"v,omitempty"`
}

// Size is the bytes that vary.
func (f *Fault) Size() int { return len(f.Text) + len(f.Encoded) + len(f.Values) }
