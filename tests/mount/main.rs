//! The real binary on real mounts. What is saved is read back by the readers in `support`, or by
//! other people's tools, and never only by the product.

mod amiga;
mod ar;
mod cc65;
mod collections;
mod commands;
mod crash;
mod direct;
mod disk;
mod docs;
mod expanded;
mod families;
mod faults;
mod folder;
mod growth;
mod history;
mod inspect;
mod large;
mod lbr;
mod linking;
mod model;
mod notices;
mod omf;
mod permissions;
mod programs;
mod questions;
mod rel;
mod requests;
mod support;
mod system;
mod views;
mod watchers;
mod wordlist;
mod writing;
