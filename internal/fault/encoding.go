package fault

//go:generate go tool msgp -io=false -tests=false

// A Fault is the cause of an abort, or a method's error, as it travels.
type Fault struct {
	Code    string `msg:"c"`
	Text    string `msg:"t"`
	Encoded []byte `msg:"e,omitempty"`
}
