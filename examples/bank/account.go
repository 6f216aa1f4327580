package main

//go:generate go tool supremagen -type Account

// An Account may go below zero. It is for the transaction to refuse that.
type Account struct{ Cents int64 }

// Balance returns the balance.
//
//suprema:read
func (a *Account) Balance() int64 { return a.Cents }

// Deposit adds to the balance.
//
//suprema:update
func (a *Account) Deposit(cents int64) { a.Cents += cents }

// Withdraw takes from the balance.
//
//suprema:update
func (a *Account) Withdraw(cents int64) { a.Cents -= cents }
